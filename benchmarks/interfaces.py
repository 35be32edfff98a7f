"""Use an archive as its users do: at a terminal, from Python, and through the server."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qs

import httpx2

from benchmarks.harness import PRESERVE, Meter, Trial, family, require

# Evaluates an expression, shows progress where a method offers it, and prints
# the result. An iterator is used up.
PYTHON = """
import collections.abc, functools, inspect, json, sys, time, preserve
def progress(_, last=[0]):
    if time.monotonic() > last[0] + 0.1:
        last[0] = time.monotonic()
        print(flush=True)
class Archive:
    def __init__(self, *location):
        self.archive = preserve.Archive(*location)
    def __getattr__(self, name):
        method = getattr(self.archive, name)
        offers = "on_progress" in inspect.signature(method).parameters
        return functools.partial(method, on_progress=progress) if offers else method
names = {"archive": Archive(), "Archive": Archive, "preserve": preserve}
result = eval(sys.argv[1], names)
if isinstance(result, collections.abc.Iterator):
    count, last = 0, None
    for count, last in enumerate(result, 1):
        progress(last)
    result = f"{count} results, the last {last}"
print(str(result)[:5000])
sys.exit(not getattr(result, "ok", True))
"""


class TimeLimitError(Exception):
    """A case was stopped."""


class Wait(Meter):
    """What a user waits through: its length, and its longest stretch with no sign of progress.

    On a `busy` machine the limit counts CPU time, and the silence is scaled to match.
    """

    def __init__(self, running: list[int], limit: float, busy: bool) -> None:
        super().__init__(*running)
        self._limit, self._busy, self._silence = limit, busy, 0.0
        self._start = self._signed = time.perf_counter()

    def sign(self) -> None:
        now = time.perf_counter()
        self._silence, self._signed = max(self._silence, now - self._signed), now

    def check_limit(self) -> None:
        seconds = time.perf_counter() - self._start
        if (max(min(seconds, self.cpu), seconds / 10) if self._busy else seconds) > self._limit:
            raise TimeLimitError

    def figure(self) -> dict[str, float]:
        """As at the last sign."""
        seconds = self._signed - self._start
        silence = self._silence * (min(1, self.cpu / seconds) if self._busy else 1)
        return {"seconds": seconds, "cpu": self.cpu, "silence": silence, "peak": self.largest}


class Terminal:
    """A program on a pseudo-terminal. All that it prints is a sign of progress."""

    def __init__(self, trial: Trial, wait: Wait, *command: object) -> None:
        self._wait, self._printed = wait, bytearray()
        self._screen, device = os.openpty()
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=device,
            stderr=device,
            env=trial.environment | {"TERM": "xterm", "COLUMNS": "200", "NO_COLOR": "1"},
        )
        os.close(device)
        wait.watch(self.process.pid)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def output(self, until: bytes = b"") -> str:
        """Wait until it has ended well, or has printed `until`."""
        flags = os.WEXITED | os.WNOHANG | os.WNOWAIT  # its CPU time can be read until it is closed
        while not (ended := os.waitid(os.P_PID, self.process.pid, flags)):
            if until and until in self._printed:
                return self._printed.decode(errors="replace")
            self._wait.check_limit()
            self._reader.join(0.05) if self._reader.is_alive() else time.sleep(0.002)
        self._reader.join(5)
        printed = self._printed.decode(errors="replace")
        # With 3, all was done, but the archive is not safe yet.
        is_done = ended.si_code == os.CLD_EXITED and ended.si_status in (0, 3) and not until
        require(is_done, f"status {ended.si_status}: {printed[-400:]}")
        return printed

    def close(self) -> None:
        for process in list(family(self.process.pid)):
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        self.process.wait()

    def _read(self) -> None:
        with suppress(OSError), open(self._screen, "rb", buffering=0) as screen:
            while piece := screen.read(1 << 16):
                self._printed += piece
                self._wait.sign()


def python_command(expression: str) -> list[str]:
    return [sys.executable, "-c", PYTHON, expression]


class Server:
    """`preserve serve`, with a client for each interface."""

    def __init__(self, trial: Trial, wait: Wait) -> None:
        self.terminal = Terminal(trial, wait, PRESERVE, "serve", "--port", "0", "--json")
        self._clients: dict[str, httpx2.Client] = {}
        self._next_look = 0.0

    def start(self) -> str:
        printed = self.terminal.output(until=b'"}\r\n')
        self._addresses = json.loads(re.search(r'{"url".*}', printed)[0])
        return printed

    def sign_in(self, curator: str, token: dict[str, str]) -> None:
        for name in ("visitor", "curator", "admin", "api"):
            self._clients[name] = httpx2.Client(
                base_url=self._addresses["url"], timeout=None, trust_env=False
            )
        self._clients["api"].headers.update(token)
        self._clients["admin"].get(self._addresses["sign_in"])
        form = {"name": curator, "password": f"{curator} {curator}"}
        self._clients["curator"].post("/sign-in", data=form)
        for client in (self._clients["admin"], self._clients["curator"]):
            page = client.get("/sign-in").text
            client.headers["X-CSRF-Token"] = re.search('name="csrf" content="(.*?)"', page)[1]

    def close(self) -> None:
        self.terminal.close()
        for client in self._clients.values():
            client.close()

    def ask(self, wait: Wait, interface: str, method: str, address: str, body: str = "") -> str:
        """Send a request, confirm any preview, wait for any task, and give the last answer.

        `body` is JSON, or a form in which `file=PATH` is an upload.
        """
        client = self._clients.get(interface, self._clients["visitor"])
        self._next_look = time.perf_counter() + 0.7
        if body.startswith("{"):
            sent = {"json": json.loads(body)}
        else:
            sent = {"data": parse_qs(body, keep_blank_values=True)}
            if file := sent["data"].pop("file", None):
                sent["files"] = {"file": (Path(file[0]).name, Path(file[0]).read_bytes())}
            if method == "PUT":
                sent = {"content": body}
        place, text = self._follow(wait, client, method, address, **sent)
        if method != "POST":
            return f"{place}\n{text}"
        if "files" not in sent and (
            token := re.search(r'(?:name="confirm" value=|"confirm":)"([^"]+)"', text)
        ):
            ((kind, values),) = sent.items()
            sent = {kind: values | {"confirm": token[1]}}
            place, text = self._follow(wait, client, method, address, **sent)
        elif task := re.search(r'action="(/tasks/[^/"]+/confirm)"', text):
            place, text = self._follow(wait, client, method, task[1], data={"typed": "purge"})
        return f"{place}\n{text}"

    def follow_request(self, wait: Wait, interface: str) -> None:
        """Ask how far a slow request has come, as often as the page of a signed-in browser does."""
        if interface in ("curator", "admin") and time.perf_counter() > self._next_look:
            self._next_look = time.perf_counter() + 0.7
            if self._clients[interface].get("/progress").json():
                wait.sign()

    def _follow(self, wait, client, method, address, **sent) -> tuple[str, str]:
        pieces = []
        with client.stream(method, address, follow_redirects=True, **sent) as response:
            for piece in response.iter_bytes():
                pieces.append(piece if len(pieces) < 1000 else b"")
                wait.sign()
        place, text = response.url.path, b"".join(pieces).decode(errors="replace")
        said = re.sub(r"<[^>]*>", " ", text.partition("<main")[2] or text)
        require(response.is_success, f"status {response.status_code}: {said[:600]}")
        if method == "POST" and (work := re.match(r"(?:/api)?/(tasks|ingests?)/([^/]+)", place)):
            is_task = work[1] == "tasks"
            status = f"/tasks/{work[2]}/progress" if is_task else f"/api/ingests/{work[2]}"
            progress = None
            while (found := client.get(status).json())["state"] in ("checking", "running"):
                if progress != (progress := found["progress"]):
                    wait.sign()
                time.sleep(0.1)
            require(found["state"] != "failed", f"it failed: {found}")
            return self._follow(wait, client, "GET", place if is_task else status)
        return place, text
