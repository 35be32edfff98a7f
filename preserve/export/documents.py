"""What every layout says of a volume: its descriptions, provenance, dictionary and README."""

import textwrap
from collections.abc import Callable, Iterator
from importlib.resources import files

from msgspec.structs import replace

from preserve.export.description_table import DescriptionRow, description_table
from preserve.export.label import ExportLabel
from preserve.export.volumes import VolumeDraft
from preserve.model import amounts, paths
from preserve.model.changes import Change, Folder
from preserve.model.export_results import disclosure_words
from preserve.package.provenance import trig_chunks
from preserve.system.csv_output import fill_csv


def write_documents(
    parcel: VolumeDraft, folder: str, also: Callable[[int, Change], None] = lambda *_: None
) -> None:
    """Write them in a folder of the parcel. `also` is given each change, with its number."""
    table = description_table(lambda: description_rows(parcel), with_places=True)
    fill_csv(parcel.native(f"{folder}/descriptions.csv"), *table)
    people: set[str] = set()
    with parcel.writing(f"{folder}/provenance.trig") as provenance:
        for number, change in enumerate(parcel.contents.history(parcel.part), 1):
            provenance.writelines(trig_chunks(change))
            also(number, change)
            people.add(change.header.agent)
    if dictionary := parcel.contents.dictionary:
        from preserve.describe.dictionary import built_in_text

        parcel.write(f"{folder}/dictionary.toml", [dictionary.text.encode()])
        parcel.write(f"{folder}/built-in-dictionary.toml", [built_in_text().encode()])
        parcel.private.changes, parcel.private.people = number, sorted(people)


def description_rows(parcel: VolumeDraft) -> Iterator[DescriptionRow]:
    """Every item, after the folders that have descriptions."""
    for one in parcel.part.folders:
        if one.terms and isinstance(folder := one.place, Folder):
            yield DescriptionRow(
                folder.path, folder.id, None, one.terms, parcel.folders[folder.path]
            )
    for holding in parcel.holdings():
        file = holding.file
        yield DescriptionRow(
            file.path, file.item, file, holding.entity.terms, parcel.place_of(file)
        )


def readme(label: ExportLabel, template: str) -> bytes:
    """What a volume is, what is private in it, and what its parts are."""
    people = label.private.people
    private = replace(label.private, people=people[:20] + ["and others"] * (len(people) > 20))
    lines = disclosure_words(private) or ["Nothing."]
    text = files(__package__).joinpath(template).read_text("utf-8")
    return text.format(
        label=label,
        path=paths.printable(label.path) or "everything",
        items=amounts.count(label.items, "item"),
        side="only what is public of" if label.published_only else "all that is known of",
        private="\n".join(
            textwrap.fill(line, 96, initial_indent="- ", subsequent_indent="  ") for line in lines
        ),
    ).encode()
