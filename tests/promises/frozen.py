"""The frozen archives beside this file."""

import tarfile
from pathlib import Path

HERE = Path(__file__).parent


def unpack(name, folder):
    with tarfile.open(HERE / name) as packed:
        packed.extractall(folder, filter="data")
    return folder
