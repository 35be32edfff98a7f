"""A plain upload of a folder with python-irodsclient, each file checked by its SHA-256."""

import base64
import hashlib
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from irods.keywords import VERIFY_CHKSUM_KW
from irods.session import iRODSSession

from preserve.storage.irods.account import IrodsAccount, require_account
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.login import disconnect, sign_in


@cache
def session_of(account: IrodsAccount) -> iRODSSession:
    return sign_in(account)


def put(account: IrodsAccount, folder: Path, collection: str, file: Path) -> None:
    with open(file, "rb") as opened:
        digest = hashlib.file_digest(opened, "sha256").digest()
    session_of(account).data_objects.put(
        str(file),
        f"{collection}/{file.relative_to(folder).as_posix()}",
        num_threads=account.environment.default_number_of_transfer_threads,
        **{VERIFY_CHKSUM_KW: "sha2:" + base64.b64encode(digest).decode()},
    )


def main(folder: Path, location: str, jobs: int) -> None:
    address = parse_address(location)
    account = require_account(address)
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    session = sign_in(account)
    for above in sorted({file.parent.relative_to(folder) for file in files}):
        session.collections.create("/".join((address.path, *above.parts)))
    disconnect(session)
    with ProcessPoolExecutor(jobs) as pool:
        work = partial(put, account, folder, address.path)
        list(pool.map(work, files, chunksize=max(1, len(files) // (50 * jobs))))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
