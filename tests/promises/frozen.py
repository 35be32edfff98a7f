"""The frozen archives beside this file, and what one holds."""

import tarfile
from pathlib import Path

from tests.support.trees import files_of

HERE = Path(__file__).parent


def unpack(name, folder):
    with tarfile.open(HERE / name) as packed:
        packed.extractall(folder, filter="data")
    return folder


def holdings(archive, folder):
    """What staff can get out: each file, and each item with the values that are its own."""
    assert archive.restore(to=folder, derivatives=True).ok
    return {
        "files": {name.hex(): digest for name, (_, digest) in files_of(folder).items()},
        "items": {
            item.id: {
                "path": item.path,
                "versions": [version.sha256 for version in item.versions],
                "values": sorted(
                    f"{term}: {value.text}"
                    for term, values in item.values.items()
                    for value in values
                    if not value.inherited_from
                ),
            }
            for item in archive.ls()
        },
    }
