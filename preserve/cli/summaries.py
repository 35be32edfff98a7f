"""The few lines that open and close a long command, for a reader who is no programmer."""

from preserve.cli.output import say, tell, tell_findings
from preserve.model.amounts import count, size
from preserve.model.results import CompareResult, IngestResult, Outset, RestoreResult
from preserve.model.safety import Verdict

_COLLECTIONS_SHOWN = 12
_DIFFERENCES_SHOWN = 10


def tell_outset(outset: Outset) -> None:
    """Where the files are about to go."""

    def marked(name: str, is_new: bool) -> str:
        return f"{name} (new)" if is_new else name

    names = sorted(outset.collections, key=lambda name: name not in outset.new_collections)
    shown = [marked(name, name in outset.new_collections) for name in names[:_COLLECTIONS_SHOWN]]
    more = f", and {len(names) - len(shown):,} more" if len(names) > len(shown) else ""
    tell(f"Archive:      {marked(outset.archive, outset.new_archive)}")
    tell(f"Staging root: {marked(outset.root, outset.new_root)}")
    tell(f"Collections:  {', '.join(shown) or 'none'}{more}")
    if outset.files:
        tell(f"To store:     {count(outset.files, 'file')}, {size(outset.size)}")


def say_ingest(result: IngestResult) -> None:
    """What an ingest did, or would do."""
    tell_findings(result.findings)
    stored = result.added + result.changed
    if result.dry_run:
        say("This was a dry run: nothing was written.")
    if stored:
        verb = "Would store" if result.dry_run else "Stored"
        say(f"{verb} {count(stored, 'file')} ({size(result.size)}).")
    elif not (result.unchanged or result.moved or result.held or result.failed):
        say("Nothing to ingest.")
    elif result.entries or result.moved or result.described or not result.ok:
        say("No file would be stored." if result.dry_run else "No file was stored.")
    else:
        say("Nothing has changed: the archive already has all of this.")
    say_counts(
        (result.added, "new"),
        (result.changed, "edited, and kept as a new version beside the old"),
        (result.moved, "moved or renamed"),
        (result.unchanged, "already in the archive"),
        (result.described, "only described again"),
        (result.skipped, "skipped (system files, links, excluded, or as noted above)"),
        (result.held, "held back"),
        (result.failed, "failed"),
        (result.nonconforming, "outside the naming convention, and taken all the same"),
    )
    for one in () if result.dry_run else result.differences[:_DIFFERENCES_SHOWN]:
        was = f"was {one.old[0]}" if one.field == "path" else f"is now at {one.new[0]}"
        say(f"{one.path} {was}.")
    if len(result.differences) > _DIFFERENCES_SHOWN and not result.dry_run:
        say(f"And {len(result.differences) - _DIFFERENCES_SHOWN:,} more. --json lists them all.")
    if result.dry_run and stored:
        free = "an unknown amount" if result.space_free is None else size(result.space_free)
        say(f"Room: it needs about {size(result.space_needed)}, and {free} is free.")
    if not result.ok:
        say("Not everything is in order: see the problems above.")


def say_compare(result: CompareResult) -> None:
    """Whether staging can be cleared."""
    tell_findings(result.findings)
    safe = result.archived + result.older
    total = len(result.files) - result.skipped
    how = "identical, byte for byte" if result.verified else "going by size and date only"
    if not total:
        say("There are no files to compare.")
    elif safe == total:
        say(f"Archived: all {count(total, 'file')} ({how}).")
    else:
        say(f"Archived: {safe:,} of {count(total, 'file')} ({how}).")
    say_counts(
        (result.older, "archived as an earlier version"),
        (result.new, "not in the archive"),
        (result.changed, "different from the archived file"),
        (result.damaged, "damaged in the archive"),
        (result.not_checked, "not checked, because the archive's copy was out of reach"),
        (result.unreadable, "unreadable"),
        (result.skipped, "skipped, and so not archived (system files, links, excluded or purged)"),
    )
    codes = {finding.code for finding in result.findings}
    if not codes.isdisjoint(("archive-damaged", "one-copy")):
        say_verdict(result.verdict)
        say("")
    if safe < total:
        say("Do not clear this folder yet. To see which files are archived, add --list.")
    elif "archive-left-out" in codes:
        say("Do not delete this folder: the archive, or its cache, lies inside it.")
    elif "one-copy" in codes:
        say("Do not clear this folder yet: only one copy would remain.")
    elif not result.verified:
        say("Do not clear this folder until you have compared it without --quick.")
    elif not result.clearable:
        say("Do not clear this folder yet: see above.")
    elif total:
        say("These files are in two copies, and can be cleared from staging.")


def say_verdict(verdict: Verdict) -> None:
    """Say whether the archive is safe, and what to do next."""
    say("")
    say(f"Is the archive safe? {verdict.answer} [{verdict.state}]")
    say(verdict.reason)
    for number, concern in enumerate(verdict.concerns, 1):
        say(f"  {number}. {concern.problem} {concern.remedy}")
        if concern.command:
            say(f"       {concern.command}")


def say_restore(result: RestoreResult) -> None:
    """What a restore delivered."""
    written = f"{count(result.restored, 'file')} ({size(result.size)})"
    say(f"Restored and verified {written} in {result.destination}.")
    say_counts((result.identical, "already there, and identical"), (result.failed, "not restored"))
    if result.metadata_folder:
        say(f"Descriptions are in its folder {result.metadata_folder}.")
    if not result.ok:
        say("The restore is not complete: see the problems above.")


def say_counts(*counts: tuple[int, str]) -> None:
    width = max(len(f"{number:,}") for number, _ in counts)
    for number, words in counts:
        if number:
            say(f"  {number:>{width},} {words}")
