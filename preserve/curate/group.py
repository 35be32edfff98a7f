"""Make, change and dissolve a curator's groups."""

from collections.abc import Sequence

from msgspec.structs import replace

from preserve.commit.job import Curation, Job, curate
from preserve.commit.proposal import Step
from preserve.describe.conformance import ConformanceError
from preserve.index.viewer import Viewer
from preserve.model import conflict_keys, paths
from preserve.model.changes import Group
from preserve.model.errors import InputError, UsageError
from preserve.model.results import ChangeResult
from preserve.model.values import Wording

_MAKING = Step("cre", "A curator made a group.")
_DISSOLVING = Step("dea", "A curator dissolved a group. Its items stay.")
_CHANGING = "A curator changed a group."


def create_group(job: Job, title: str, members: Sequence[str]) -> ChangeResult:
    """A new group of these items, and of all the items below these folders, in this order."""

    def work(curation: Curation) -> None:
        if "/" in title and curation.lookups.spellings(paths.from_typed(title)):
            raise UsageError(f"{title} is a path. Give the group's title first, then its members.")
        id_ = curation.new_id()
        try:
            terms = curation.revised_terms({}, {"title": [Wording(title)]})
        except ConformanceError as refusal:
            raise InputError(
                f"A group needs a title that the dictionary accepts. {refusal}"
            ) from None
        curation.generated(_MAKING, id_)
        curation.redescribe(id_, "", None, terms)
        _record(curation, (), Group(id_, _items(curation, members)))

    return curate(job, lambda to: to.commit("group", _CHANGING, work))


def change_group(
    job: Job, reference: str, add: Sequence[str], remove: Sequence[str], dissolve: bool
) -> ChangeResult:
    """Take members out, and put others at the end; one that is already in goes to the end."""

    def work(curation: Curation) -> None:
        group = Viewer(curation.lookups).find(reference)
        if not isinstance(group, Group):
            raise UsageError(f"{reference} is not a group. 'preserve group list' gives their ids.")
        curation.proposal.reads.add(conflict_keys.state(group.id))
        added = _items(curation, add)
        leaving = {*added, *_items(curation, remove)}
        members = (*(one for one in group.members if one not in leaving), *added)
        if dissolve or members != group.members:
            curation.used(_DISSOLVING if dissolve else curation.describing, group.id)
            _record(curation, group.members, replace(group, members=members, removed=dissolve))
        else:
            curation.count(changed=False)

    return curate(job, lambda to: to.commit("group", _CHANGING, work))


def _items(curation: Curation, references: Sequence[str]) -> tuple[str, ...]:
    viewer = Viewer(curation.lookups)
    found = dict.fromkeys(item.id for one in references for item in viewer.items_of(one))
    curation.proposal.reads.update(map(conflict_keys.state, found))
    return tuple(found)


def _record(curation: Curation, before: tuple[str, ...], group: Group) -> None:
    curation.proposal.records.append(group)
    after = () if group.removed else group.members
    curation.note(
        group.id, "", "members", map(curation.path_of, before), map(curation.path_of, after)
    )
    curation.count(changed=True)
