"""What the public once saw and sees no longer. Every route answers for such an id from here."""

import msgspec

from preserve.index.catalogue import Catalogue
from preserve.index.oai import set_specs
from preserve.index.oai.reader import OaiIndex, OaiSelection
from preserve.index.past_states import entries_touching
from preserve.index.public import PublicItem, PublicProjection
from preserve.model.changes import Group
from preserve.model.item_views import GoneView

_GROUP_RECORDS = (
    "SELECT record FROM groups WHERE id = ?1 UNION SELECT record FROM past_groups WHERE id = ?1"
)


class FormerlyPublic:
    """Says what has stopped being public.

    Each answer is None alike for what was never public and for what never existed.
    """

    def __init__(self, catalogue: Catalogue, oai_index: OaiIndex) -> None:
        self._catalogue = catalogue
        self._oai_index = oai_index

    def gone(self, id_: str, version: int = 0) -> GoneView | None:
        """Return what may be said of an id, or of one version of it, that is no longer public.

        It does not tell unpublishing, a restriction, a withdrawal and a purge apart.
        """
        if (entry := self._oai_index.entry(id_)) is None:
            return (
                GoneView(id_) if self._has_folder_gone(id_) or self._has_group_gone(id_) else None
            )
        if entry.deleted:
            return GoneView(id_, date=entry.datestamp[:10])
        public = entry.public
        is_another = isinstance(public, PublicItem) and public.version != version
        if is_another and self._oai_index.had_version(id_, version):
            return GoneView(id_, "replaced", version=version)
        return None

    def gone_set(self, spec: str) -> GoneView | None:
        """Return what may be said of a folder's or a source's set that is no longer public."""
        had_members = self._oai_index.id_at(OaiSelection(spec, deleted=True), 0) is not None
        return GoneView("") if had_members and not self._oai_index.set(spec) else None

    def moved_to(self, path: str) -> str | None:
        """Return where the folder that the public last saw at a path is, if it is public there."""
        id_ = self._oai_index.last_folder(set_specs.folder_spec(path))
        return self._public_path(id_) if id_ else None

    def _public_path(self, folder_id: str) -> str | None:
        folder = self._catalogue.folder(folder_id)
        is_public = folder and self._oai_index.set(set_specs.folder_spec(folder.path))
        return folder.path if folder and is_public else None

    def _has_folder_gone(self, id_: str) -> bool:
        return self._oai_index.had_folder(id_) and not self._public_path(id_)

    def _has_group_gone(self, id_: str) -> bool:
        """Return whether a group once had a public member, and now has none."""
        catalogue = self._catalogue
        records = catalogue.column(_GROUP_RECORDS, id_)
        groups = (msgspec.json.decode(record, type=Group) for record in records)
        members = {member for group in groups for member in group.members}
        if not (known := set(filter(self._oai_index.entry, members))):
            return False
        if (group := catalogue.group(id_)) and any(
            map(PublicProjection(catalogue).item, group.members)
        ):
            return False
        numbers = {
            number for subject in (id_, *known) for number in entries_touching(catalogue, subject)
        }
        with catalogue.as_of(0) as past:
            for number in sorted(numbers):
                time = catalogue.entries.time_of(number)
                past.travel(number)
                group, public = past.group(id_), PublicProjection(past, time[:10])
                if group and any(map(public.item, known.intersection(group.members))):
                    return True
        return False
