"""An email message: its subject, its sender and its date."""

import contextlib
import email.policy
import re
from email.parser import HeaderParser
from email.utils import parsedate_to_datetime

from preserve.describe.containers.span import Span
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector

_HEAD = 256 * 1024
_BLANK_LINE = re.compile(rb"\n\r?\n")


def read(span: Span, collector: MetadataCollector) -> None:
    """Read the headers. The sender's name gets a field of its own, since an address is personal."""
    headers = decode(_BLANK_LINE.split(span.peek(0, _HEAD), 1)[0]).removeprefix("\ufeff")
    message = HeaderParser(policy=email.policy.default).parsestr(headers)
    collector.add("email:Subject", str(message.get("Subject", "")))
    date = str(message.get("Date", ""))
    with contextlib.suppress(ValueError):  # the mapping reports what is no date
        date = parsedate_to_datetime(date).isoformat()
    collector.add("email:Date", date)
    for sender in message["From"].addresses if "From" in message else ():
        collector.add("email:From", str(sender))
        if "@" not in sender.display_name:
            collector.add("email:FromName", sender.display_name)
