import pytest
from hypothesis import given
from hypothesis import strategies as st

from preserve.model import paths
from preserve.model.safe_names import (
    MAX_PATH_BYTES,
    SafeNamer,
    collision_key,
    is_portable,
    safe_name,
)

_PIECES = [*"aA.~% :\n&'é", "e\u0301", "\uef80", "CON", "&&", "\u2028", "😀" * 30]
names = st.lists(st.sampled_from(_PIECES), min_size=1, max_size=4).map("".join)


@given(st.binary() | st.text().map(str.encode) | names.map(str.encode))
def test_any_bytes_become_valid_text_and_come_back(name):
    path = paths.from_bytes(name)
    assert path.encode().decode() == path
    assert paths.to_bytes(path) == name


@given(st.lists(st.lists(names, min_size=1, max_size=9).map("/".join), unique=True))
def test_every_path_gets_a_portable_place_of_its_own(true_paths):
    namer = SafeNamer()
    places = [namer.file(path) for path in true_paths]
    assert len({collision_key(place) for place in places}) == len(places)
    folders = {collision_key(above) for place in places for above in paths.ancestors(place)}
    for place in places:
        assert all(map(is_portable, place.split("/")))
        assert len(place.encode()) <= MAX_PATH_BYTES
        assert collision_key(place) not in folders


@pytest.mark.parametrize(
    "name", ["a%", "a\n", "a ", " a", "a.", "a:b", "nul.txt", "COM1", "a'&&b", "\uefe9", "é" * 128]
)
def test_names_that_something_cannot_hold_are_not_portable(name):
    assert not is_portable(name)


@pytest.mark.parametrize("name", ["it's.tif", ".hidden", "-f", "😀", "console", "x" * 255, "`a`"])
def test_other_names_are_kept(name):
    assert SafeNamer().file(f"PZ/{name}") == f"PZ/{name}"


def test_a_stand_in_is_fixed_by_the_format():
    assert safe_name("50% sample.tif") == "50_ sample~432af93a.tif"
