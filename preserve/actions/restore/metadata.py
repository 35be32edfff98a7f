"""Write the descriptions of restored items: one spreadsheet, and Dublin Core XML for each."""

from collections.abc import Callable, Iterable, Iterator

from msgspec import Struct

from preserve.actions.restore.destination import Destination
from preserve.actions.spreadsheet import write_csv
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.changes import FileVersion
from preserve.model.terms import TERMS, is_term
from preserve.model.values import Terms
from preserve.package.dublin_core import dublin_core_xml


class Described(Struct, frozen=True):
    """An item or a folder with its values in force, and where an export has put it."""

    path: str
    id: str
    file: FileVersion | None
    terms: Terms
    place: str = ""


def write_metadata(lookups: Lookups, scope: str, destination: Destination, folder: str) -> None:
    """Write into `folder`, a path in the destination."""
    for one in _described(lookups, scope):
        place = destination.place_of_file(f"{folder}/dublin-core/{one.path}.xml")
        destination.make_folder(paths.parent(place))
        with open(destination.native(place), "wb") as file:
            file.write(dublin_core_xml(one.terms))
    place = destination.place_of_file(f"{folder}/descriptions.csv")
    destination.make_folder(paths.parent(place))
    write_csv(destination.native(place), *description_table(lambda: _described(lookups, scope)))


def description_table(
    described: Callable[[], Iterable[Described]], with_places: bool = False
) -> tuple[list[str], Iterator[list[str]]]:
    """Headings and rows. `described` is gone through twice, so that no rows are held."""
    columns = term_columns(one.terms for one in described())
    headings = ["path", "id", "size", "sha256", "puid", *["place in objects"] * with_places]
    headings += (f"dcterms.{term}" if is_term(term) else term for term, _ in columns)
    rows = (
        [
            *(paths.printable(one.path), one.id),
            *((str(f.size), f.sha256, f.format.puid) if (f := one.file) else ("", "", "")),
            *[one.place] * with_places,
            *term_cells(one.terms, columns),
        ]
        for one in described()
    )
    return headings, rows


def term_columns(descriptions: Iterable[Terms]) -> list[tuple[str, int]]:
    """A column for each value of each term, as many as the fullest description needs."""
    widths: dict[str, int] = {}
    for terms in descriptions:
        for term, values in terms.items():
            widths[term] = max(widths.get(term, 0), len(values))
    order = [term for term in TERMS if term in widths] + sorted(widths.keys() - set(TERMS))
    return [(term, place) for term in order for place in range(widths[term])]


def term_cells(terms: Terms, columns: list[tuple[str, int]]) -> list[str]:
    """One description's text for each column."""
    return [terms[term][at].text if at < len(terms.get(term, ())) else "" for term, at in columns]


def _described(lookups: Lookups, scope: str) -> Iterator[Described]:
    """Every item, after the folders that have descriptions of their own."""
    inheritance = Inheritance(lookups)
    for folder in lookups.folders_within(scope):
        if (description := lookups.description(folder.id)) and description.terms:
            terms = inheritance.in_force(folder.path, description.terms)
            yield Described(folder.path, folder.id, None, terms)
    for path, stored in lookups.current_within(scope):
        terms = inheritance.terms_of(stored.file.item, path)
        yield Described(path, stored.file.item, stored.file, terms)
