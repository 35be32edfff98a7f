"""PROV-CONSTRAINTS for the kinds of statement that our graphs hold. `prov` has no validator.

Numbers are the Recommendation's. It treats times as mere labels; here they must also agree with
the order of events. It judges each bundle alone; here the statements may be those of many.
"""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from tests.support.judges.prov_statements import ENDS

_ELEMENTS = ("entity", "activity", "agent")
# To leave out one of these says that there is none, and not that it is unknown.
_NONE_IF_ABSENT = {"wasAssociatedWith": "plan", "wasDerivedFrom": "activity"}
_MAY_BE_UNKNOWN = {"wasGeneratedBy": "activity", "used": "entity", "wasAssociatedWith": "agent"}
_NOT_ENTITIES = ("activity", "agent", "time", "startTime", "endTime", "generation", "usage")


def assert_obeys_constraints(statements):
    """The statements are well formed, and obey the uniqueness, typing and ordering constraints."""
    statements = list(statements)
    for kind, _, arguments in statements:
        missing = set(ENDS.get(kind, ())) - {*arguments, _MAY_BE_UNKNOWN.get(kind)}
        assert not missing, f"{kind} has no {missing}: {arguments}"
    merged = _merged(statements)
    _assert_typed(merged)
    _assert_ordered(merged)


def _merged(statements):
    """22 to 24: statements with one id are one, as are generations of an entity by an activity.

    So are its usages by one. The Recommendation does not ask that, but the test cases do.
    """
    by_id, by_ends = {}, {}
    for number, (kind, name, arguments) in enumerate(statements):
        absent = {_NONE_IF_ABSENT[kind]: None} if kind in _NONE_IF_ABSENT else {}
        named = {"id": name} if name else {}
        _unify(by_id, (kind, name or number), absent | arguments | named)
    for (kind, name), arguments in by_id.items():
        ends = arguments.get("entity"), arguments.get("activity")
        unique = kind in ("wasGeneratedBy", "used") and all(ends)
        _unify(by_ends, (kind, ends if unique else name), arguments)
    return [(kind, arguments) for (kind, _), arguments in by_ends.items()]


def _unify(known, key, arguments):
    earlier = known.setdefault(key, {})
    for name, value in arguments.items():
        first = earlier.setdefault(name, value)
        assert first == value, f"not unique: {key} has the {name} {first} and {value}"


def _assert_typed(statements):
    """50 and 53 to 55: only an agent may also be an entity or an activity."""
    kinds = defaultdict(set)
    for kind, arguments in statements:
        for name, value in arguments.items():
            if name == "id":
                kinds[value].add(kind)
            elif value and name in _ELEMENTS:
                kinds[value].add(name)
            elif value and name not in _NOT_ENTITIES:
                kinds[value].add("entity")
    for name, found in kinds.items():
        allowed = len(found) == 1 or found in ({"agent", "entity"}, {"agent", "activity"})
        assert allowed, f"{name} is of disjoint kinds: {sorted(found)}"


def _assert_ordered(statements):
    before, times = defaultdict(set), defaultdict(set)
    for kind, arguments in statements:
        for chain in _chains(kind, arguments):
            known = [event for event in chain if all(event)]
            for first, then in pairwise(known):
                before[then].add(first)
        for event, time in _times(kind, arguments):
            if time:
                times[event].add(time)
    try:
        # A cycle can only pass through derivations (42) and specializations (52).
        order = list(TopologicalSorter(before).static_order())
    except CycleError as cycle:
        raise AssertionError(f"derived from itself, or its own specialization: {cycle}") from None
    earliest = {}
    for event in dict.fromkeys((*order, *times)):
        assert len(times[event]) < 2, f"not unique: the time of {event}"
        bounds = [earliest[first] for first in before[event] if first in earliest]
        for time in times[event]:
            for bound, cause in bounds:
                assert bound <= time, f"out of order: {event} is earlier than {cause}"
            bounds = [(time, event)]
        if bounds:
            earliest[event] = max(bounds, key=lambda bound: bound[0])


def _chains(kind, arguments):
    """Events, each of which precedes the next. An entity's generations are simultaneous (39)."""
    activity = arguments.get("id" if kind == "activity" else "activity")
    start, end = ("start", activity), ("end", activity)

    def generation(name):
        return "generation", arguments.get(name)

    if kind == "activity":
        yield start, end  # 30
    elif kind == "wasGeneratedBy":
        yield start, generation("entity"), end  # 34
    elif kind == "used":
        usage = "usage", activity, arguments.get("entity")
        yield start, usage, end  # 33
        yield generation("entity"), usage  # 37
    elif kind == "wasDerivedFrom":
        usage = "usage", activity, arguments["usedEntity"]
        yield generation("usedEntity"), generation("generatedEntity")  # 42
        yield generation("usedEntity"), usage  # 37
        yield start, usage, generation("generatedEntity"), end  # 33, 41, 34
    elif kind == "specializationOf":
        yield generation("generalEntity"), generation("specificEntity")  # 45
    elif kind == "wasAssociatedWith":
        yield generation("agent"), end  # 47
    elif kind == "wasAttributedTo" and arguments["agent"] != arguments["entity"]:
        yield generation("agent"), generation("entity")  # 48


def _times(kind, arguments):
    if kind == "activity":
        yield ("start", arguments["id"]), arguments.get("startTime")
        yield ("end", arguments["id"]), arguments.get("endTime")
    elif kind == "wasGeneratedBy":
        yield ("generation", arguments["entity"]), arguments.get("time")
    elif kind == "used":
        yield ("usage", arguments["activity"], arguments.get("entity")), arguments.get("time")
