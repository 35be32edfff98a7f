"""The stand-in's general queries."""

import operator
import re
from html import escape

from irods.models import Collection, CollectionMeta, DataObject, DataObjectMeta

from tests.storage.irods.wire import HangUp, Refuse

_COMPARE = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OF_DATA = {column.icat_id for column in (*DataObject._columns, *DataObjectMeta._columns)}
_NUMBERS = {401, 402, 404, 407, 500}
_NAME, _DATA_NAME = Collection.name.icat_id, DataObject.name.icat_id


def answer(server, request):
    """One page. The rest is kept by the connection, so that no other can ask for it."""
    columns, pages = list(map(int, request.all("InxIvalPair_PI/inx"))), request.agent.pages
    if index := int(request["continueInx"]):
        if index not in pages:
            raise HangUp
        rows = pages.pop(index)
    else:
        rows = _select(server, request, columns)[int(request["partialStartIndex"]) :]
    limit = int(request["maxRows"])
    page, rest = rows[:limit], rows[limit:] if limit else []
    if not page:
        raise Refuse(-808000)
    if any(len(value.encode()) > 2700 for row in page for value in row):
        raise Refuse(-807000)
    if index := rest and max(pages, default=0) + 1:
        pages[index] = rest
    results = "".join(
        f"<SqlResult_PI><attriInx>{column}</attriInx><reslen>0</reslen>"
        + "".join(f"<value>{escape(row[place], False)}</value>" for row in page)
        + "</SqlResult_PI>"
        for place, column in enumerate(columns)
    )
    return (
        f"<GenQueryOut_PI><rowCnt>{len(page)}</rowCnt><attriCnt>{len(columns)}</attriCnt>"
        f"<continueInx>{index or 0}</continueInx>{results}</GenQueryOut_PI>"
    )


def _select(server, request, columns):
    on = map(int, request.all("InxValPair_PI/inx"))
    fold = str.upper if int(request["options"]) & 0x200 else str
    tests = [
        (column, _test(column, text, fold))
        for column, text in zip(on, request.all("InxValPair_PI/svalue"), strict=True)
    ]
    used = {*columns, *(column for column, _ in tests)}
    found = {}
    for row, owners in _rows(server, request.user, used, tests):
        plain = [(column, test) for column, test in tests if column in row]
        if not all(test(row[column]) for column, test in plain):
            continue
        joined = [row]
        for model, avus in owners:
            joined = [row | avu for row in joined for avu in _avus(model, avus, used, tests)]
        found |= {tuple(str(row.get(column, "")) for column in columns): None for row in joined}
    return sorted(found)


def _avus(model, avus, used, tests):
    """Each condition on the name starts a new AVU that must exist, as with `imeta qu`."""
    ids = [column.icat_id for column in (model.name, model.value, model.units)]
    if used.isdisjoint(ids):
        return [{}]
    rows = [dict(zip(ids, avu, strict=True)) | {model.id.icat_id: 1} for avu in avus]
    by_column = [[test for column, test in tests if column == id_] for id_ in ids]
    matches = [
        [
            row
            for row in rows
            if all(
                test(row[c]) for c, of in zip(ids, by_column, strict=True) for test in of[n:][:1]
            )
        ]
        for n in range(max(1, *map(len, by_column)))
    ]
    return matches[0] if all(matches) else []


def _rows(server, user, used, tests):
    def passes(column, value):
        return all(test(value) for on, test in tests if on == column)

    users = {name: number for number, name in enumerate(["public", *server.passwords], 1)}
    if used <= {201, 202, 203, 204, 900}:
        for name, number in users.items():
            for group in (number, users["public"]):
                yield {201: number, 202: name, 203: "rodsuser", 204: server.zone, 900: group}, []
        return
    for path, folder in server.collections.items():
        if not passes(_NAME, path) or not (
            server.may_read(user, path) and server.allows(user, folder)
        ):
            continue
        row = {500: folder.id, 501: path, 502: path.rpartition("/")[0] or "/"}
        row |= {503: folder.owner, 504: server.zone, 506: int(folder.inherits)}
        row |= {508: f"{folder.created:011}", 509: f"{folder.created:011}"}
        if used.isdisjoint(_OF_DATA):
            for holder, level in folder.access.items():
                yield row | {711: level, 713: users.get(holder, 0)}, [(CollectionMeta, folder.avus)]
            continue
        for name, node in folder.objects.items():
            for replica in (
                node.replicas if passes(_DATA_NAME, name) and server.allows(user, node) else ()
            ):
                data = {401: node.id, 402: folder.id, 403: name, 404: replica.number}
                data |= {407: replica.size, 409: replica.resource, 422: replica.resource}
                data |= {410: f"/vault/{replica.resource}{path}/{name}", 411: node.owner}
                data |= {412: server.zone, 413: replica.status, 415: replica.checksum}
                data |= {419: f"{node.created:011}", 420: f"{replica.modified:011}"}
                data |= {424: f"{replica.modified:011}"}
                avus = [(CollectionMeta, folder.avus), (DataObjectMeta, node.avus)]
                for holder, level in node.access.items():
                    yield row | data | {701: level, 703: users.get(holder, 0)}, avus


def _test(column, condition, fold):
    how, _, rest = condition.replace("not like", "unlike", 1).partition(" ")
    wanted = rest[1:-1]
    if re.search(r"^[^']*'[^']*(\|\||&&)", wanted):
        raise Refuse(-816000)
    if how == "in":
        among = set(re.findall(r"'([^']*)'", wanted))  # which misses a value that holds a quote
        return lambda value: fold(str(value)) in among
    if how in ("like", "unlike"):
        parts = re.findall(r"\\.|.", wanted, re.DOTALL)
        wild = {"%": ".*", "_": "."}
        pattern = re.compile("".join(wild.get(p) or re.escape(p[-1]) for p in parts), re.DOTALL)
        return lambda value: bool(pattern.fullmatch(fold(str(value)))) == (how == "like")
    kind = int if column in _NUMBERS else lambda value: fold(str(value))
    if how == "between":
        low, high = map(kind, wanted.split("' '"))
        return lambda value: low <= kind(value) <= high
    return lambda value: _COMPARE[how](kind(value), kind(wanted))
