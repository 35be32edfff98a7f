"""The URIs of resources, and of the documents about them."""

from typing import Literal, NamedTuple, TypeAlias
from urllib.parse import quote

from preserve.index.oai import set_specs

Kind: TypeAlias = Literal["item", "set", "group", "heading", "items", "sets", "vocabulary"]

HEADING = "urn:uuid:"


class Resource(NamedTuple):
    """Something that has a URI, or the part of an aggregation that comes `after` a member."""

    kind: Kind
    key: str = ""
    after: str = ""

    @property
    def whole(self) -> "Resource":
        return Resource(self.kind, self.key)


class Addresses:
    """Makes the addresses of resources under `root`, the front page."""

    def __init__(self, root: str) -> None:
        self.root = root

    def uri(self, resource: Resource) -> str:
        return self._address("resource", resource, "")

    def document(self, resource: Resource, extension: str) -> str:
        return self._address("data", resource, f".{extension}")

    def page(self, resource: Resource) -> str:
        """Return a resource's web page. Items and folders have theirs in the main site."""
        if resource.kind == "item":
            return self.root + resource.key
        is_folder = resource.kind == "set" and resource.key.startswith(f"{set_specs.ITEMS}:")
        if is_folder and not resource.after:
            return f"{self.root}browse/{quote(set_specs.named_by(resource.key), safe='/:')}"
        return self.document(resource, "html")

    def _address(self, top: str, resource: Resource, ending: str) -> str:
        kind, key, after = resource
        query = after and f"?after={quote(after, safe='/:')}"
        return f"{self.root}{top}/{kind}{key and '/'}{quote(key, safe='/:')}{ending}{query}"
