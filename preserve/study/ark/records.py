"""Read a module's records, in a number of queries that does not depend on how many there are."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import TypeAlias

from msgspec import Struct

from preserve.model.dictionary import FieldRule, ModuleRules
from preserve.study.ark.encoding import read_date, read_number, read_text
from preserve.study.ark.vocabulary import FRAGMENTS, OUR_BATCH, Vocabulary, item_table

# A module, and a record's key in upper case, since MySQL ignores case.
RecordKey: TypeAlias = tuple[str, str]


class Cell(Struct, frozen=True, gc=False, array_like=True):
    """One value of a field, and the id of the login that last wrote it. Few need its `row`.

    A text that has tags has its `markup` too, as it is stored.
    """

    text: str
    login: int = 0
    language: str = ""
    row: int = 0
    markup: str = ""


Cells: TypeAlias = dict[str, list[Cell]]  # by field; a blank one has no text


class ArkRecord(Struct, gc=False, array_like=True):
    """A module's record. `files` are names by id; `made_for` has the items of those we added."""

    module: str
    key: str
    entered: str
    cells: Cells
    files: dict[str, str]
    named: tuple[str, ...] = ()
    made_for: dict[str, str] = {}
    has_fragments: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        """All the file names that it has."""
        return *self.files.values(), *self.named

    def __str__(self) -> str:
        return f"{self.module} {self.key}"


def read_records(
    vocabulary: Vocabulary, module: str, rules: ModuleRules, keys: list[str] | None = None
) -> dict[RecordKey, ArkRecord]:
    """Return all of a module's records, or those with these keys."""
    kinds = {name: rule.kind for name, rule in rules.fields.items()}
    texts = dict.fromkeys(filter(None, [rules.file_name]), "text")
    cells = read_cells(vocabulary, module, {**kinds, **texts}, keys)
    for name, key, cell in _link_cells(vocabulary, module, rules.fields, keys):
        cells[key].setdefault(name, []).append(cell)
    files = _attached_files(vocabulary, module, keys)
    subtypes = vocabulary.subtypes(module) if "subtype" in kinds.values() else {}
    columns = {f"{module}_cd": str, "ste_cd": str, "cre_by": int, "cre_on": str}
    columns[f"{module}type" if subtypes else "0"] = int
    source = f"{item_table(module)} WHERE 1{_key_condition(f'{module}_cd', keys)}"
    record_level = [
        (name, kind) for name, kind in kinds.items() if kind in ("file", "site", "subtype")
    ]
    records = {}
    # Last, so that one which is being deleted is found gone, and not emptied.
    read = vocabulary.database.long_columns(columns, source, f"{module}_no", keys=keys)
    for key, site, login, entered, subtype in zip(*read, strict=True):
        upper = key.upper()
        own, attached = cells.get(upper, {}), files.get(upper, ())
        record = ArkRecord(module, key, str(entered or ""), own, {}, has_fragments=bool(own))
        for name, kind in record_level:
            if kind == "file":
                own[name] = [cell for cell, _ in attached]
            else:
                own[name] = [Cell(site if kind == "site" else subtypes.get(subtype, ""), login)]
        for cell, item in attached:
            record.files[str(cell.row)] = cell.text
            if item:
                record.made_for[str(cell.row)] = item
        if rules.file_name in own:
            record.named = tuple([cell.text for cell in own[rules.file_name] if cell.text])
        records[module, upper] = record
    return records


def read_cells(
    vocabulary: Vocabulary,
    module: str,
    kinds: Mapping[str, str],
    keys: list[str] | None,
    with_rows: bool = False,
) -> dict[str, Cells]:
    """Return the values of the fields of these `kinds`, by record, oldest first."""
    found: dict[str, Cells] = defaultdict(dict)
    for name, kind in kinds.items():
        if kind not in FRAGMENTS or not (ids := vocabulary.types(kind).get(name)):
            continue
        stored, cell_of = FRAGMENTS[kind], _cell_reader(vocabulary, kind)
        chosen = f"{stored.type} IN :ids"
        if kind == "attribute":
            terms = (str(id_) for id_, (type_, _) in vocabulary.terms.items() if type_ in ids)
            chosen = f"attribute IN ({', '.join(terms) or 'NULL'}) AND `boolean` != 0"
        source = f"{stored.table} WHERE {chosen} AND itemkey = :itemkey"
        source += _key_condition("itemvalue", keys)
        values = {
            "itemkey": f"{module}_cd",
            "keys": keys,
            "ids": None if kind == "attribute" else ids,
        }
        form = {"attribute": int, "number": float}.get(kind, str)
        columns = {"itemvalue": str, f"`{stored.value}`": form, "cre_by": int}
        if with_rows or kind == "text":
            columns["language" if kind == "text" else "''"] = str
        if with_rows:
            columns["id"] = int
        owners, *rest = vocabulary.database.long_columns(columns, source, "id", **values)
        for key, cell in zip(owners, map(cell_of, *rest), strict=True):
            found[key.upper()].setdefault(name, []).append(cell)
    return found


def _key_condition(column: str, keys: Sequence[str] | None) -> str:
    return "" if keys is None else f" AND {column} IN :keys"


def _cell_reader(vocabulary: Vocabulary, kind: str) -> Callable[..., Cell]:
    if kind == "attribute":
        return cache(lambda id_, *rest: Cell(vocabulary.terms[id_][1], *rest))
    if kind == "action":
        return cache(lambda key, *rest: Cell(vocabulary.people.get(key.upper()) or str(key), *rest))
    if kind == "date":
        return cache(lambda date, *rest: Cell(read_date(date), *rest))
    return _text_cell if kind == "text" else lambda number, *rest: Cell(read_number(number), *rest)


def _text_cell(stored: object, login: int, language: str, row: int = 0) -> Cell:
    text = read_text(stored)
    markup = stored if "<" in text and isinstance(stored, str) and "<" in stored else ""
    return Cell(text, login, language, row, markup)


def _attached_files(
    vocabulary: Vocabulary, module: str, keys: list[str] | None
) -> dict[str, list[tuple[Cell, str]]]:
    # No aliases: under LOCK TABLES, MySQL would want each of them locked too.
    source = (
        "cor_tbl_file JOIN cor_lut_file ON cor_lut_file.id = cor_tbl_file.file "
        f"WHERE itemkey = :itemkey{_key_condition('itemvalue', keys)}"
    )
    columns = {"itemvalue": str, "cor_lut_file.id": int, "filename": str}
    read = vocabulary.database.long_columns(
        columns | {"coalesce(batch, '')": str, "cor_tbl_file.cre_by": int},
        source,
        "cor_tbl_file.id",
        itemkey=f"{module}_cd",
        keys=keys,
    )
    files = defaultdict(list)
    for key, id_, name, batch, login in zip(*read, strict=True):
        item = batch.split()[1] if batch.startswith(f"{OUR_BATCH} ark:") else ""
        files[key.upper()].append((Cell(read_text(name), login, row=id_), item))
    return files


def _link_cells(
    vocabulary: Vocabulary, module: str, fields: Mapping[str, FieldRule], keys: list[str] | None
) -> Iterator[tuple[str, str, Cell]]:
    """Yield each link field's name, a record's key, and a record that it leads to."""
    links = {name: rule.via for name, rule in fields.items() if rule.kind == "link"}
    if not links:
        return
    steps = sorted({step for via in links.values() for step in via})
    near = neighbours(vocabulary, [module], [*links, *steps], keys)
    passed = None if keys is None else [key for direct in near.values() for _, key, _ in direct]
    far = neighbours(vocabulary, steps, list(links), passed) if steps else {}
    cell_of = cache(lambda code, key, login: Cell(f"{code} {key}", login))
    for (_, key), direct in near.items():
        for other, other_key, login in direct:
            if other in links:
                yield other, key, cell_of(other, other_key, login)
            for name, far_key, far_login in far.get((other, other_key.upper()), ()):
                if other in links[name] and (name != module or far_key.upper() != key):
                    yield name, key, cell_of(name, far_key, far_login)


def neighbours(
    vocabulary: Vocabulary, starts: list[str], ends: list[str], keys: list[str] | None
) -> dict[RecordKey, list[tuple[str, str, int]]]:
    """Return the module, key and login of each cross-reference, from whichever end it is stored."""
    found, code_of = defaultdict(list), cache(lambda itemkey: itemkey[:3].lower())
    for here, there in (("", "xmi_"), ("xmi_", "")):
        columns = {f"{end}item{part}": str for end in (here, there) for part in ("key", "value")}
        read = vocabulary.database.long_columns(
            {**columns, "cre_by": int},
            f"cor_tbl_xmi WHERE {here}itemkey IN :starts AND {there}itemkey IN :ends"
            f"{_key_condition(f'{here}itemvalue', keys)}",
            "id",
            starts=[f"{code}_cd" for code in starts],
            ends=[f"{code}_cd" for code in ends],
            keys=keys,
        )
        for start, key, end, other_key, login in zip(*read, strict=True):
            found[code_of(start), key.upper()].append((code_of(end), other_key, login))
    return found
