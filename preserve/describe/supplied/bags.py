"""Tell an incoming bag from a plain folder, and list everything that is wrong with it."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection
from typing import TYPE_CHECKING

from preserve.describe.supplied.bag_listing import ASK_AGAIN, BagListing
from preserve.model import paths
from preserve.model.findings import Finding

if TYPE_CHECKING:
    from preserve.describe.supplied.bag_tag_files import BagManifest

_PAYLOAD_MANIFEST = re.compile(r"manifest-(?:md5|sha[\d_-]+|blake2[bs])\.txt")
_SYSTEM_FILES = (".ds_store", "thumbs.db")
_BLOCK = 1 << 20


def marks_a_bag(names: Collection[str]) -> bool:
    """Whether a folder that holds these names is a bag, though perhaps a broken one."""
    return "bagit.txt" in names or (
        "data" in names and any(map(_PAYLOAD_MANIFEST.fullmatch, names))
    )


def is_bag(folder: str) -> bool:
    """Whether a folder is a bag, or was one until it lost its `bagit.txt`."""
    try:
        return marks_a_bag(os.listdir(folder))
    except OSError:
        return False


def validate_bag(folder: str, shown: str) -> tuple[Finding, ...]:
    """Return the findings on a bag of version 0.93 to 1.0. It is valid if none is an error."""
    return read_bag(folder, shown)[0]


def read_bag(folder: str, shown: str) -> tuple[tuple[Finding, ...], list[BagManifest]]:
    """Validate a bag, and also return its manifests, which name only regular files in it."""
    from preserve.describe.supplied.bag_tag_files import (
        ManifestReader,
        check_information,
        read_declaration,
    )

    bag = BagListing(folder, shown)
    declaration = read_declaration(bag)
    check_information(bag, declaration)
    reader = ManifestReader(bag, declaration)
    reader.check_fetch_list()
    manifests = reader.read_manifests()
    _check_payload_is_listed(bag, manifests, in_every=declaration.is_rfc)
    for path in sorted(bag.sizes):
        _check_fixity(bag, path, [manifest for manifest in manifests if path in manifest.digests])
    return tuple(dict.fromkeys(bag.findings)), manifests


def _check_payload_is_listed(bag: BagListing, manifests: list[BagManifest], in_every: bool) -> None:
    if "data" not in bag.folders and "data" not in bag.others:
        bag.fault("data", f"This folder, which holds a bag's files, is missing. {ASK_AGAIN}")
    lists = [manifest for manifest in manifests if manifest.is_payload]
    if not lists:
        message = "The bag has no list of checksums that can be used, such as manifest-sha256.txt."
        bag.fault("", f"{message} {ASK_AGAIN}")
        return
    for path in sorted(path for path in bag.sizes if path.startswith("data/")):
        lacking = [manifest.path for manifest in lists if path not in manifest.digests]
        if len(lacking) == len(lists) or (lacking and in_every):
            bag.fault(
                path,
                f"This file is not listed in {' or '.join(lacking)}. If it was added after the bag "
                "was made, move it out; otherwise ask the sender for a new copy of the bag.",
            )
        elif paths.name(path).lower() in _SYSTEM_FILES:
            message = "Windows or macOS may change this file unasked, which would spoil the bag."
            bag.warn(path, f"{message} Leave such files out of future bags.")


def _check_fixity(bag: BagListing, path: str, manifests: list[BagManifest]) -> None:
    if not manifests:
        return
    hashes = {
        manifest.algorithm: hashlib.new(manifest.algorithm, usedforsecurity=False)
        for manifest in manifests
    }
    try:
        with bag.open(path) as stream:
            while block := stream.read(_BLOCK):
                for running in hashes.values():
                    running.update(block)
    except OSError as error:
        bag.unreadable(path, error)
        return
    differing = [
        manifest.path
        for manifest in manifests
        if manifest.digests[path] - {"", hashes[manifest.algorithm].hexdigest()}
    ]
    if differing:
        bag.fault(
            path,
            f"This file does not match its checksum in {' or '.join(differing)}: it has changed "
            f"since the bag was made. {ASK_AGAIN}",
        )
