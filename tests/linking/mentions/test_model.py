"""Names in prose, by the real model. It is downloaded on first use."""

import importlib.util
import os
import sys

import pytest

from preserve.linking.mentions.finder import open_recogniser
from preserve.linking.mentions.mention import Mention
from preserve.model.errors import InputError, UsageError

pytestmark = pytest.mark.slow

needs_the_extra = pytest.mark.skipif(
    not importlib.util.find_spec("transformers") and not os.environ.get("CI"),
    reason="the extra 'ner' is not installed",
)


@needs_the_extra
def test_the_model_finds_names_that_no_list_has():
    recogniser = open_recogniser("model")
    sentence = "Photograph of René Goupil at the Library of Congress, before he left for Taranto."
    long = "a jar, " * 175 + "and then the jar was sent to Berlin."
    short, nothing, far = recogniser.find([sentence, " ", long])
    assert {Mention("René Goupil", "person"), Mention("Taranto", "place")} < set(short)
    assert (nothing, far) == ([], [Mention("Berlin", "place")])
    assert recogniser.software.name == "dslim/bert-base-NER"
    assert recogniser.software.version != "local"


@needs_the_extra
def test_a_folder_with_no_model_is_named(tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path.name} could not be loaded"):
        open_recogniser("model", model=str(tmp_path))


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(UsageError, match=r'clone .* pip install "\.\[ner\]"'):
        open_recogniser("model")
