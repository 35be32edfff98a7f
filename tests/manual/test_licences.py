"""The page of licences lists all that is installed for a user, and none of it is GPL or AGPL."""

import re
import tomllib
from collections import defaultdict
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = Path(__file__).parents[2]
PAGE = (PROJECT / "docs/reference/licences.md").read_text(encoding="utf-8")
PACKAGES, LIBRARIES = PAGE.split("## Libraries inside the packages")
DECLARED = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
GROUPS = {"core": DECLARED["dependencies"]} | {
    extra: needs
    for extra, needs in DECLARED["optional-dependencies"].items()
    if extra not in ("all", "dev")
}
SYSTEMS = (
    {},
    {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt"},
    {"sys_platform": "darwin", "platform_system": "Darwin"},
)
GPL = re.compile(r"\bA?GPL|GNU (Affero )?General Public", re.IGNORECASE)
FOR_GRAPHICS_CARDS = ("cuda-", "nvidia-", "triton")


def needed(requirements):
    """All that some system would install, by name: its distribution, or None if it is not here."""
    found, followed = {}, set()
    waiting = [(line, "") for line in requirements]
    for line, extra in waiting:
        need = Requirement(line)
        name = canonicalize_name(need.name)
        applies = (not need.marker or need.marker.evaluate({"extra": extra, **s}) for s in SYSTEMS)
        if any(applies) and not name.startswith(FOR_GRAPHICS_CARDS):
            found[name] = package = next(iter(metadata.distributions(name=name)), None)
            for wanted in {"", *need.extras}:
                if package and (name, wanted) not in followed:
                    followed.add((name, wanted))
                    waiting += [(inner, wanted) for inner in package.requires or ()]
    return found


def is_gpl(package):
    fields = package.metadata
    # The field License may hold whole texts, which mention other licences further down.
    stated = [fields.get("License-Expression", ""), fields.get("License", "")[:200]]
    return any(map(GPL.search, stated + fields.get_all("Classifier", [])))


def listed():
    licences = defaultdict(set)
    for licence, names in re.findall(r"^\| (.+) \| (.+) \|$", PACKAGES, re.MULTILINE):
        for name in names.split(", "):
            licences[name].add(licence)
    return licences


@pytest.mark.parametrize("group", GROUPS)
def test_every_package_is_listed_with_its_licence_and_none_is_gpl(group):
    licences, packages = listed(), needed(GROUPS[group])
    here = {name: package for name, package in packages.items() if package}
    assert [name for name, package in here.items() if is_gpl(package)] == []
    assert [name for name in packages if any(map(GPL.search, licences.get(name, ())))] == []
    assert packages.keys() - licences.keys() == set()
    stated = {name: package.metadata.get("License-Expression") for name, package in here.items()}
    assert {name: its for name, its in stated.items() if its and its not in licences[name]} == {}


def test_every_library_that_a_package_carries_as_a_file_is_listed():
    packages = needed(need for group in GROUPS.keys() - {"ner"} for need in GROUPS[group])
    carried = {
        library[1]
        for package in filter(None, packages.values())
        for file in package.files
        if (library := re.fullmatch(r"(lib\w+).*\.so[.\d]*", file.name))
    }
    assert carried - set(re.findall(r"\w+", LIBRARIES)) == set()


@pytest.mark.parametrize(
    ("field", "is_refused"),
    [
        ("License-Expression: AGPL-3.0-only", True),
        ("License: GPLv2+", True),
        ("Classifier: License :: OSI Approved :: GNU General Public License v2 (GPLv2)", True),
        ("Classifier: License :: OSI Approved :: GNU Lesser General Public License v3", False),
        ("License-Expression: LGPL-2.1-only", False),
    ],
)
def test_the_gpl_is_known_however_a_package_states_it(tmp_path, field, is_refused):
    (tmp_path / "METADATA").write_text(f"Name: sample\n{field}\n")
    assert is_gpl(metadata.Distribution.at(tmp_path)) is is_refused
