"""Find the installed fido's version and signature files, without loading its matcher."""

import functools
import os
from xml.etree import ElementTree

from msgspec import Struct

from preserve.describe.tool_errors import starting_tool
from preserve.model.software import Software


class FidoRelease(Struct, frozen=True):
    software: Software
    folder: str
    formats: str
    containers: str


@functools.cache
def installed() -> FidoRelease:
    with starting_tool("fido"):
        import fido

        versions = ElementTree.parse(os.path.join(fido.CONFIG_DIR, "versions.xml"))
    return FidoRelease(
        Software("fido", fido.__version__, f"PRONOM v{versions.findtext('pronomVersion')}"),
        fido.CONFIG_DIR,
        versions.findtext("pronomSignature", ""),
        versions.findtext("pronomContainerSignature", ""),
    )
