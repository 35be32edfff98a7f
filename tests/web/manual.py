"""The examples in the manual."""

import re

from tests.support.outside import PROJECT


def blocks(page, language):
    text = (PROJECT / "docs" / page).read_text("utf-8")
    found = re.findall(rf"```{language}\n(.*?)```", text, re.S)
    assert found
    return found
