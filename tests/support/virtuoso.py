"""A private Virtuoso on loopback, which can be stopped and started again."""

import contextlib
import subprocess
import tempfile
import time
from pathlib import Path

from tests.support.outside import free_ports

_SETTINGS = """
[Database]
DatabaseFile = virtuoso.db
ErrorLogFile = virtuoso.log
TransactionFile = virtuoso.trx
xa_persistent_file = virtuoso.pxa
TempStorage = TempDatabase
[TempDatabase]
DatabaseFile = temp.db
TransactionFile = temp.trx
[Parameters]
ServerPort = 127.0.0.1:{sql}
DisableUnixSocket = 1
CaseMode = 2
NumberOfBuffers = 20000
[HTTPServer]
ServerPort = 127.0.0.1:{http}
ServerThreads = 4
[SPARQL]
ResultSetMaxRows = {most_rows}
"""


class Virtuoso:
    def __init__(self, folder, most_rows):
        self._folder = Path(folder)
        self._sql, self._http = free_ports(2)
        self._process = None
        self.url = f"http://127.0.0.1:{self._http}/sparql"
        self.signed_url = f"http://keeper:secret@127.0.0.1:{self._http}/sparql-auth"
        settings = _SETTINGS.format(sql=self._sql, http=self._http, most_rows=most_rows)
        (self._folder / "virtuoso.ini").write_text(settings)

    def start(self):
        log = self._folder / "messages"
        command = ["virtuoso-t", "+foreground", "+configfile", "virtuoso.ini"]
        with log.open("w") as messages:
            self._process = subprocess.Popen(command, cwd=self._folder, stderr=messages)
        deadline = time.monotonic() + 180
        while "Server online" not in log.read_text():
            assert self._process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def sql(self, statements):
        command = ["isql-vt", f"127.0.0.1:{self._sql}", "dba", "dba"]
        done = subprocess.run(command, input=statements, capture_output=True, text=True, check=True)
        assert "*** Error" not in done.stdout + done.stderr, done.stdout + done.stderr


@contextlib.contextmanager
def running(most_rows=10_000):
    with tempfile.TemporaryDirectory(prefix="virtuoso-") as folder:
        server = Virtuoso(folder, most_rows)
        try:
            server.start()
            server.sql("USER_CREATE('keeper', 'secret');\nGRANT SPARQL_UPDATE TO \"keeper\";")
            yield server
        finally:
            server.stop()
