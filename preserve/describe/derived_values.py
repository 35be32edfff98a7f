"""Derive an item's values from its path and its stored fields. No file is read."""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from preserve.describe.companions import GroupRules, is_metadata_file
from preserve.describe.description import TermValues, apply_mapping, replace_sources
from preserve.describe.embedded_mapping import embedded_values
from preserve.describe.naming_convention import NamingConvention
from preserve.model import paths
from preserve.model.changes import FileVersion, Item, Sidecar
from preserve.model.convention_use import uses_built_in
from preserve.model.dictionary import Dictionary
from preserve.model.files import Fields, Technical
from preserve.model.findings import Finding
from preserve.model.values import Source, Terms

DERIVED_SOURCES: tuple[Source, ...] = ("name", "folder", "embedded")


class ValueDeriver:
    """Derives values by one dictionary. A date of creation after `today` is impossible.

    `folders_of` gives a collection's folders, which show whether it uses the built-in convention.
    """

    def __init__(
        self,
        rules: Dictionary,
        today: str,
        folders_of: Callable[[str], Iterable[str]] = lambda _: (),
    ) -> None:
        self.groups = GroupRules(rules)
        self._rules = rules
        self._today = today
        self._convention = NamingConvention(rules)
        self._folders_of = folders_of
        self._uses_built_in: dict[str, bool] = {}

    def derive(
        self, item: Item, file: FileVersion, sidecar: Sidecar | None, terms: Terms
    ) -> tuple[Item, Terms]:
        """Return an item and its `terms`, with the derived values worked out again."""
        item, from_path = self.read_path(item)
        offered = [*from_path, *self.read_file(item.path, file, sidecar)[0]]
        return item, replace_sources(
            terms, DERIVED_SOURCES, offered, self._rules.terms.accumulating
        )

    def read_path(self, item: Item) -> tuple[Item, TermValues]:
        """Return the item with its path's role, family and nonconformity, and the path's values."""
        collection = paths.collection(item.path)
        if collection not in self._uses_built_in:
            folders = [*self._folders_of(collection), *paths.ancestors(item.path)]
            self._uses_built_in[collection] = uses_built_in(self._rules, collection, folders)
        from_name = self._convention.read(item.path, self._uses_built_in[collection])
        is_metadata = is_metadata_file(item.path)
        has_family = not is_metadata and not self.groups.is_companion(item.path)
        item = replace(
            item,
            role=from_name.role if has_family else "",
            family=from_name.family if has_family else "",
            nonconforming="" if is_metadata else from_name.problem,
        )
        return item, apply_mapping(from_name.values, self._rules.mapping)

    def read_file(
        self, path: str, file: FileVersion, sidecar: Sidecar | None
    ) -> tuple[TermValues, tuple[Finding, ...]]:
        """Return the values of a file's fields and its sidecar's, and the findings about them."""
        return self.read_fields(path, file.fields, file.technical, sidecar)

    def read_fields(
        self, path: str, fields: Fields, technical: Technical, sidecar: Sidecar | None
    ) -> tuple[TermValues, tuple[Finding, ...]]:
        rules = self._rules.embedded
        found = embedded_values(path, fields, technical, sidecar, rules, today=self._today)
        return apply_mapping(found.values, self._rules.mapping), found.findings
