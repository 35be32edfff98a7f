"""The records of a harvest: its source, what came from there, and its report."""

from typing import Literal

from msgspec import Struct

from preserve.model.record_base import Line
from preserve.model.software import Software
from preserve.model.values import Wording


class HarvestSource(Line, frozen=True, tag="source"):
    """A repository that records come from, and how far it has been read.

    `base_url` is provenance: only the local configuration says what is contacted. `title` is the
    organisation. `scope` stands for the request that `since` and `token` belong to. `since` is the
    next run's `from`; an unfinished run goes on at `token`, and `began` is its first response date.
    The records of a `private` source are not republished. One that needs a password is private
    unless someone has made it `public_despite_password`.
    """

    name: str
    base_url: str = ""
    title: str = ""
    private: bool = False
    scope: str = ""
    since: str = ""
    token: str = ""
    began: str = ""
    removed: bool = False
    public_despite_password: bool = False


class OriginDescription(Struct, frozen=True, omit_defaults=True, gc=False):
    """One harvest of a record, as OAI's provenance container states it."""

    base_url: str
    identifier: str
    datestamp: str
    namespace: str
    harvested: str
    altered: bool = False


class Harvested(Line, frozen=True, tag="harvested"):
    """A version of a record of another repository, under an ARK of ours.

    `received` is its XML as it came, and `digest` the SHA-256 of its content, by which changes and
    twins are known. `origins` starts with our harvest, and goes back through earlier ones. `terms`
    is its Dublin Core, by DCMI term. `forms` is its XML in other formats, by metadata prefix, and
    `tools` the stylesheets and steps that made those. One that is `deleted` has no content.
    """

    id: str
    version: int
    source: str
    identifier: str
    origins: tuple[OriginDescription, ...] = ()
    sets: tuple[str, ...] = ()
    terms: dict[str, tuple[Wording, ...]] = {}
    received: str = ""
    digest: str = ""
    forms: dict[str, str] = {}
    tools: tuple[Software, ...] = ()
    notes: tuple[str, ...] = ()
    deleted: bool = False


class HarvestRemark(Struct, frozen=True, omit_defaults=True):
    """What went wrong with one record or, where there is no `identifier`, with the run."""

    code: str
    identifier: str
    message: str


class HarvestReport(Line, frozen=True, tag="harvest"):
    """What one run made of one source. `id` is its event's. Only the first `remarks` are kept."""

    id: str
    source: str
    started: str
    ended: str
    outcome: Literal["passed", "warning", "failed"]
    added: int = 0
    updated: int = 0
    deleted: int = 0
    unchanged: int = 0
    conflicting: int = 0
    failed: int = 0
    remarks: tuple[HarvestRemark, ...] = ()
