import re

import pytest

from preserve.model import ids

ARK = "ark:99999/x54b"


def test_an_id_has_a_check_character_that_catches_any_one_slip():
    ark = ids.new_ark("99999")
    assert re.fullmatch(r"ark:99999/[0-9b-z]{18}", ark)
    assert not ids.is_mistyped(ark)
    for place in range(len("ark:99999/"), len(ark)):
        assert ids.is_mistyped(ark[:place] + ("b" if ark[place] != "b" else "c") + ark[place + 1 :])


def test_the_check_character_is_the_one_in_the_noid_manual():
    assert ids.check_character("13030/xf93gt2") == "q"


@pytest.mark.parametrize(
    "text",
    [
        "ark:/99999/x5-4b",
        "ARK:99999/X54B",
        " ark:999-99/x54\u2013b\n",
        "https://h/ark:99999/x54b",
        "http://example.org/some/archive/ark:/99999/x54--b",
        "ark:99999/x54b?info",
        "ark:99999/x54b??",
        "ark:99999//x54b/",
        "ark:99999/x54b.",
    ],
)
def test_spellings_that_the_specification_calls_equivalent_are_one_id(text):
    assert ids.parse_ark(text) == ids.find_ark(text) == ARK


@pytest.mark.parametrize(
    "text",
    ["", "ark:99999", "ark:99999/", "ark:99999/-", "PZ/ark:99999/x54b", "ark:99999/x54b and more",
     "ark:99999/x54b_1", "ark:99999/x54\u017f", "oai:h:ark:99999/x54b"],
)  # fmt: skip
def test_other_text_is_no_id(text):
    assert ids.parse_ark(text) is None


@pytest.mark.parametrize(
    ("written", "qualifier"),
    [(".v2", ".v2"), ("..V2.1a-2b/?info", ".v2.1a2b"), ("/description//0f", "/description/0f")],
)
def test_an_ark_with_a_qualifier_is_not_taken_for_the_whole_item(written, qualifier):
    assert ids.split_ark(ARK + written) == (ARK, qualifier)
    assert ids.parse_ark(ARK + written) is None


@pytest.mark.parametrize(
    "ark",
    [ids.new_ark("99999"), ids.new_ark("b" * 70), "ark:1/a", f"ark:{'a' * 64}/{'l' * 64}"],
    ids=["minted", "long NAAN", "shortest", "longest"],
)
def test_every_id_that_an_archive_can_mint_or_import_is_read_alike(ark):
    assert re.fullmatch(ids.STORED_ARK, ark)
    assert ids.parse_ark(ark) == ids.find_ark(f"oai:example.org:{ark}") == ark
    assert ids.subject_in(f"{ark}.v1.Tiff_2+x") == ids.subject_in(f"{ark}/description/0f") == ark
