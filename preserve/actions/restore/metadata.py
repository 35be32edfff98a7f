"""Write the descriptions of restored items: one spreadsheet, and Dublin Core XML for each."""

from collections.abc import Iterator

from preserve.actions.description_table import Described, description_table
from preserve.actions.restore.destination import Destination
from preserve.actions.spreadsheet import write_csv
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.package.dublin_core import dublin_core_xml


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
