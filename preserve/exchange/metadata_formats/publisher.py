"""Who serves a record, and where: all that a format needs beside the record itself."""

from typing import TypeAlias

from msgspec import Struct

from preserve.config.sections import PublishingSettings
from preserve.index.browse.cards import PICTURED_TYPES
from preserve.index.public import PublicItem, PublicRecord

PublishedRecord: TypeAlias = PublicItem | PublicRecord


class Publisher(Struct, frozen=True):
    """`address` is that of the front page, with its slash."""

    name: str
    address: str
    settings: PublishingSettings

    def page(self, record: PublishedRecord) -> str:
        return self.address + record.id

    def resource(self, record: PublishedRecord) -> str:
        return f"{self.address}resource/item/{record.id}"

    def file(self, item: PublicItem) -> str:
        """Empty where the original is not offered."""
        return f"{self.address}file/{item.id}" if item.offered else ""

    def preview(self, item: PublicItem) -> str:
        """Empty where no picture is made of such a file."""
        return f"{self.address}preview/{item.id}" if item.format.mime in PICTURED_TYPES else ""
