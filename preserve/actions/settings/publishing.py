"""`[publishing]`: what harvesters and aggregators are told."""

import re
from typing import Annotated

from msgspec import Meta

from preserve.actions.settings.section import Section

NOT_EVALUATED = "http://rightsstatements.org/vocab/CNE/1.0/"

_FORMS = {
    "admin_email": (r"[^\s@]+@([^\s@.]+\.)+[^\s@.]+", 'an address such as "archive@example.org"'),
    "namespace": (
        r"[A-Za-z][A-Za-z0-9-]*(\.[A-Za-z][A-Za-z0-9-]*)+",
        'a domain name such as "archive.example.org", each part of which starts with a letter',
    ),
    "rights": (
        r"https?://[A-Za-z0-9.-]+(/[A-Za-z0-9._~-]*)*",
        f'the address of a licence or a rights statement, such as "{NOT_EVALUATED}"',
    ),
    "language": (r"[a-z]{2,3}", 'a code such as "en" or "ita"'),
}


class PublishingSettings(Section, frozen=True):
    """`namespace` is part of every OAI identifier. `provider`, `data_provider`, `rights` and
    `language` fill in what Europeana demands. `clock_slack` is how many seconds the clock of
    another machine that writes to the archive may be behind."""

    admin_email: str = ""
    namespace: str = ""
    provider: str = ""
    data_provider: str = ""
    rights: str = ""
    language: str = ""
    page_size: Annotated[int, Meta(ge=1, le=10_000)] = 500
    clock_slack: Annotated[int, Meta(ge=0, le=1_000_000)] = 0

    def __post_init__(self) -> None:
        for name, (form, example) in _FORMS.items():
            if (value := getattr(self, name)) and not re.fullmatch(form, value):
                raise ValueError(f'"{name}" must be {example}')
