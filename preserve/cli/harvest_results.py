"""The harvester's results, in words."""

from preserve.cli.output import say, say_table, tell, tell_findings, when
from preserve.model.amounts import count
from preserve.model.harvest_results import HarvestResult, SourceInfo, counts_in_words, in_words


def say_added(source: SourceInfo) -> None:
    say(f'The source "{source.name}" is {source.url}')
    say_table([row for row in _settings(source) if row[1]], "  ")
    if source.private:
        say("Its records stay private. To republish them, add it again with --public.")
    else:
        say("Its records will be republished. To keep them in, add it again with --private.")
    if source.since or source.unfinished:
        say("It carries on from where the archive had got to.")
    say(f"Next: preserve harvest run {source.name}")


def say_sources(sources: list[SourceInfo]) -> None:
    if not sources:
        tell("There are no sources. Add one with: preserve harvest add NAME URL")
    for source in sources:
        standing = "private" if source.private else "republished"
        say(f"{source.name}: {count(source.records, 'record')}, {standing}")
        elsewhere = " (not harvested from this machine)" * (not source.connected)
        last = source.last
        rows = [
            ("Title", source.title),
            ("Address", source.url + elsewhere if source.url else "none: imported from files"),
            *_settings(source),
            ("Last run", f"{when(last.ended)}, {_outcome(last)}" if last else "never"),
            ("Next run", "goes on with an unfinished list" * source.unfinished),
        ]
        say_table([row for row in rows if row[1]], "  ")


def say_run(result: HarvestResult, before: str = "") -> None:
    dry_run = " This was a dry run: nothing was written." * result.dry_run
    say(f"{before}{result.source}: {_outcome(result)}.{dry_run}")


def say_reports(results: list[HarvestResult]) -> None:
    """The findings are those of the last of them."""
    if not results:
        tell("Nothing has been harvested yet.")
    for result in results:
        say_run(result, f"{when(result.ended)}  ")
    if results and results[-1].findings:
        tell(f"The latest run, of {results[-1].source}, found:")
        tell_findings(results[-1].findings)


def _outcome(result: HarvestResult) -> str:
    return "not completed; " * (result.outcome == "failed") + counts_in_words(result)


def _settings(source: SourceInfo) -> list[tuple[str, str]]:
    return [
        ("Format", source.format),
        ("Sets", ", ".join(source.sets)),
        ("From", source.from_date),
        ("Until", source.until_date),
        ("Steps", "\n".join(source.steps)),
        ("Under a watch", in_words(source.every) if source.connected else ""),
    ]
