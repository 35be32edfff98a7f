"""The words inside each shape."""

from preserve.graph.provenance.picture.statements import StatementIndex
from preserve.graph.provenance.terms import term
from preserve.model import amounts, paths
from preserve.package.namespaces import DCTERMS

_OUTCOMES = {
    term("outcome:war").value: "warning",
    term("outcome:fai").value: "failed",
    term("preserve:notChecked").value: "not checked",
}


def outcome(facts: StatementIndex, event: str) -> str:
    """How an event went, unless it went well."""
    return _OUTCOMES.get(facts.one(event, "premis:outcome"), "")


def of_event(facts: StatementIndex, event: str) -> tuple[str, ...]:
    """What happened, when, and why or with what trouble."""
    time = facts.one(event, "prov:endedAtTime")
    number = facts.one(event, "preserve:change", "preserve:logNumber")
    remark = facts.one(event, "preserve:change", "premis:note")
    if not facts.all(event, "role:out"):
        remark = ""  # the reason for a change is given once, at what it made
    if trouble := outcome(facts, event):
        remark = ": ".join(filter(None, (trouble, facts.one(event, "premis:outcomeNote"))))
    elif remark:
        remark = f"“{remark}”"
    when = f"{time[:10]} {time[11:16]} · entry {number}"
    return _lines(facts.one(event, "rdfs:label"), when, remark)


def of_agents(facts: StatementIndex, event: str) -> tuple[str, ...]:
    """The person, then the programs."""
    agents = facts.all(event, "prov:wasAssociatedWith")
    return tuple(
        f"{facts.one(agent, 'rdfs:label')} {facts.one(agent, 'premis:version')}".strip()
        for agent in sorted(agents, key=lambda agent: not facts.is_a(agent, "prov:Person"))
    )


def path_of(facts: StatementIndex, subject: str) -> str:
    """Where an item or a folder is, or was."""
    return facts.one(subject, "preserve:path") or facts.one(subject, "preserve:hadPath")


def of_subject(facts: StatementIndex, subject: str) -> tuple[str, ...]:
    """An item, a folder or a group."""
    kinds = (kind for kind in ("Folder", "Group") if facts.is_a(subject, f"preserve:{kind}"))
    name = paths.name(path_of(facts, subject)) or facts.one(subject, "dcterms:title")
    return _lines(next(kinds, "Item"), name, subject)


def of_file(facts: StatementIndex, file: str, subject: str) -> tuple[str, ...]:
    """A version, a conversion or a master's version."""
    if facts.is_a(file, "preserve:Conversion"):
        kind = f"Conversion to {facts.one(file, 'preserve:target').upper()}"
    else:
        is_own = facts.one(file, "prov:specializationOf") == subject
        kind = f"{'File' if is_own else 'Master'}, version {file.rpartition('.v')[2]}"
    found = facts.one(file, "dcterms:format", "preserve:puid") or "unidentified"
    size = amounts.size(int(facts.one(file, "premis:size") or 0))
    return kind, paths.name(facts.one(file, "premis:originalName")), f"{found} · {size}"


def of_description(facts: StatementIndex, description: str, number: int) -> tuple[str, ...]:
    """The terms that a description sets or clears, with the value if there is just one."""
    values: dict[str, list[str]] = {one: [] for one in facts.all(description, "preserve:clears")}
    for key, value in facts.pairs(description):
        if one := facts.one(key, "preserve:term"):
            in_force = facts.one(key, "preserve:inForce") == "true"
            values.setdefault(one, []).extend([value] * in_force)
    restated = facts.all(description, "preserve:restates")
    changed = {
        facts.one(one, "rdfs:label") or one.removeprefix(DCTERMS): given
        for one, given in values.items()
        if one not in restated
    }
    said = ", ".join(changed) or "no term changed"
    if len(changed) == 1:
        said += f": {'; '.join(changed[said]) or '(removed)'}"
    return f"Description {number}", said


def of_state(facts: StatementIndex, state: str, kind: str) -> tuple[str, ...]:
    """A placement, a version of rights, a publication, a retraction or a membership."""
    if kind == "Placement":
        old, new = facts.one(state, "preserve:movedFrom"), facts.one(state, "preserve:movedTo")
        title = "Moved" if old and new else "Removed" if old else "Brought back"
        return _lines(title, old and f"from {old}", new and f"to {new}")
    if kind == "Rights":
        bases = facts.all(state, "preserve:statement")
        said = (facts.one(one, "premis:note") or facts.one(one, "rdfs:label") for one in bases)
        return kind, "; ".join(said) or "no statements"
    if kind == "Publication":
        version = facts.one(state, "preserve:publishes").rpartition(".v")[2]
        offer = ", with its file" if facts.one(state, "preserve:offersOriginal") == "true" else ""
        return ("Published", f"version {version}{offer}") if version else ("Unpublished",)
    if kind == "Retraction":
        return ("Counts again" if facts.one(state, "preserve:lifted") == "true" else "Taken back",)
    return kind, amounts.count(len(facts.all(state, "preserve:member")), "member")


def _lines(*lines: str) -> tuple[str, ...]:
    return tuple(filter(None, lines))
