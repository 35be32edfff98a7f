"""The repository as harvesters know it: its address, its identifiers and its description."""

import hashlib

from preserve.exchange.metadata_formats.publisher import Publisher
from preserve.exchange.namespaces import OAI
from preserve.model import ids
from preserve.package.markup import element
from preserve.package.namespaces import XSI

NO_EMAIL = "not-set@example.invalid"

_SCHEME = f"{OAI}oai-identifier"
_SAMPLE_ZONE = f"{ids.TEST_NAAN}/{'0' * 17}"


class Repository:
    """This archive as an OAI-PMH repository.

    Without a `namespace`, one is made of the archive's id: the same for every copy and host.
    """

    def __init__(self, publisher: Publisher, archive_id: str) -> None:
        self.publisher = publisher
        self.base_url = f"{publisher.address}oai"
        self._unnamed = f"archive-{hashlib.sha256(archive_id.encode()).hexdigest()[:12]}.invalid"
        self._namespace = publisher.settings.namespace or self._unnamed

    def identifier(self, id_: str) -> str:
        return f"oai:{self._namespace}:{id_}"

    def id_of(self, identifier: str) -> str:
        """Return the id in one of our OAI identifiers, or "" for another repository's.

        Those from before the namespace was set still count.
        """
        scheme, _, rest = identifier.partition(":")
        namespace, _, id_ = rest.partition(":")
        return id_ if scheme == "oai" and namespace in (self._namespace, self._unnamed) else ""

    def description(self, earliest: str) -> str:
        """Write the content of the response to `Identify`."""
        sample = self.identifier(f"ark:{_SAMPLE_ZONE}{ids.check_character(_SAMPLE_ZONE)}")
        return (
            element("repositoryName", self.publisher.name)
            + element("baseURL", self.base_url)
            + "<protocolVersion>2.0</protocolVersion>"
            + element("adminEmail", self.publisher.settings.admin_email or NO_EMAIL)
            + f"<earliestDatestamp>{earliest}</earliestDatestamp>"
            "<deletedRecord>persistent</deletedRecord>"
            "<granularity>YYYY-MM-DDThh:mm:ssZ</granularity>"
            f'<description><oai-identifier xmlns="{_SCHEME}" xmlns:xsi="{XSI}"'
            f' xsi:schemaLocation="{_SCHEME} {_SCHEME}.xsd"><scheme>oai</scheme>'
            f"<repositoryIdentifier>{self._namespace}</repositoryIdentifier>"
            f"<delimiter>:</delimiter><sampleIdentifier>{sample}</sampleIdentifier>"
            "</oai-identifier></description>"
        )
