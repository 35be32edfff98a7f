"""Every code that a finding or a concern may have, and the heading under which it is shown.

Programs rely on the codes, so none is ever renamed. The headings are for people, and may change.
"""

_HEADINGS = {
    "access-rights": "items that have access rights",
    "archive-left-out": "the archive's own folders, which were left out",
    "avus-differ": "files whose AVUs in iRODS differ from the archive's values",
    "bag-invalid": "faults in a bag",
    "bag-warning": "oddities in a bag",
    "came-back": "our own records, which came back",
    "changed-while-read": "files that changed while they were read",
    "checksum-malformed": "checksum lines that cannot be understood",
    "checksum-mismatch": "files that do not match their supplied checksums",
    "checksum-partial": "checksum lists that cover only some files",
    "checksum-unmatched": "checksums for files that are not there",
    "conflict": "conflicts with other changes",
    "damaged": "files that are damaged in the archive",
    "depends": "what later changes depend on",
    "dictionary-differs": "a dictionary that is not the archive's",
    "dictionary-mistake": "mistakes in the dictionary",
    "dictionary-unused": "dictionaries that were not followed",
    "duplicate": "duplicates",
    "empty-file": "empty files",
    "entry-lost": "log entries that are lost",
    "exists": "different files that are already there",
    "file-changed": "stored files that have changed",
    "file-missing": "stored files that are missing",
    "file-unexpected": "files that do not belong in their packages",
    "file-unreadable": "stored files that cannot be read",
    "file-unusable": "files that could not be used",
    "folder-skipped": "system folders, which were skipped",
    "format-invalid": "files that do not keep to their format",
    "format-warnings": "files that a validator passed with warnings",
    "group-together": "parts that go with the rest of their group",
    "harvest-failed": "the harvest was not completed",
    "head-unexpected": "the log is not the one expected",
    "identifier-repeated": "identifiers that several records have",
    "kept-private": "what stays private",
    "link-skipped": "links that were not followed",
    "many-changed": "many files changed at once",
    "metadata-unread": "files whose metadata has not been read",
    "metadata-unreadable": "files whose metadata could not all be read",
    "missing-companion": "files that lack a companion",
    "move-held": "moves that need your consent",
    "no-records": "files that hold no records",
    "no-room": "not enough room",
    "nonconforming": "names that break the naming convention",
    "not-archived": "files that are not in the archive",
    "not-checked": "what could not be checked",
    "not-edm": "records that Europeana would refuse",
    "not-scanned": "files that were not scanned for viruses",
    "not-validated": "files that were not validated",
    "older-version": "older versions that have come back",
    "one-copy": "only one copy would remain",
    "path-clash": "files and folders of the same name",
    "path-taken": "paths that other content already has",
    "position-withheld": "originals that are withheld because they hold positions",
    "purged": "content that was purged",
    "read-again": "collections in which stored files were read again",
    "read-elsewhere": "damage that another copy made up for",
    "record-conflict": "records that another source has too",
    "record-rejected": "records that a step refused",
    "record-repaired": "records whose XML was mended",
    "record-unusable": "records that could not be read",
    "restriction-added": "archived items that a sheet restricts",
    "restriction-kept": "restrictions that stay in force",
    "restriction-left": "moves out of a restricted folder",
    "rights-heading-unknown": "columns about rights that are not understood",
    "rights-row": "doubtful rows about rights",
    "row-unmatched": "spreadsheet rows that match no file",
    "sender-moved": "moves in an export that need your consent",
    "sheet-conflict": "cells that someone else has changed too",
    "sheet-heading-unknown": "columns that are not understood",
    "sheet-misnamed": "spreadsheets that may be misnamed",
    "sheet-row-unmatched": "rows that match no item",
    "sheet-row-unnamed": "spreadsheet rows that name no file",
    "sheet-unreadable": "spreadsheets that cannot be read",
    "sheet-value-refused": "values that the dictionary refuses",
    "special-skipped": "pipes, sockets and devices, which were skipped",
    "stand-in": "names that could not be kept",
    "stays": "what a purge does not reach",
    "step-note": "what the steps noted",
    "stored-beside": "new items that were given a number",
    "study-file-left": "files that a study database may still offer",
    "table-cell-error": "cells that hold an error",
    "table-empty": "empty spreadsheets",
    "table-encoding-chosen": "spreadsheets whose encoding was chosen",
    "table-encoding-guessed": "spreadsheets whose encoding was guessed",
    "table-encoding-kept": "spreadsheets that do not take the chosen encoding",
    "table-no-heading": "columns with no heading",
    "table-worksheet-skipped": "worksheets that were skipped",
    "test-ids": "ids that are meant for tests",
    "term-missing": "items that lack a required term",
    "unidentified": "files of unknown format",
    "unmendable": "what cannot be mended",
    "unreadable": "files or folders that could not be read",
    "upload-broken": "uploads that were cut short",
    "uploader-differs": "uploads that are marked with another name than their owner's",
    "value-nonconforming": "values that the dictionary does not accept",
    "values-held": "published files whose embedded values wait for a decision",
    "values-lost": "values that are lost",
    "values-vanish": "changes that would take away many values",
    "virus-found": "files in which ClamAV found something",
    "waiting": "files that wait for something else that was held back",
    "withdrawn": "files of items that were withdrawn",
    "worker-died": "files on which the work crashed",
}

# These are shown as they are, with spaces for the hyphens.
_WITHOUT_HEADING = """
    already-primary already-purged archive-damaged audit-failed audit-overdue avus-behind
    avus-no-object avus-not-checked bag-incomplete changes-lost converter-incomplete copy
    damage-found dataset-unusable edit-stale empty-set excluded folder-kept formula-marked
    half-detached harvest-paused id-taken imported impossible-date ingest-stopped joined
    list-restarted location-lost locked log-damaged log-shortened mendable mended more-volumes
    never-audited no-file no-replica not-answered not-available not-carried-over not-converted
    not-held not-offered not-primary not-published not-recorded not-rescued nothing-deleted
    nothing-to-convert nothing-to-ingest old-primary older-signatures outcome-unwritten
    package-damaged package-missing package-unfinished package-unknown position-offered
    private-not-sent purge-elsewhere purge-unfinished read-only renamed replica replica-absent
    replica-ahead replica-behind replica-damaged replica-diverged replica-failed replica-given-up
    replica-gone replica-promoted replica-unseen replicas-behind rescued restricted restriction-ends
    restriction-lost result-differs review-candidate-unknown review-candidate-withdrawn
    review-contradiction review-decision-unknown review-no-decisions review-row-muddled review-stale
    rival-change rival-history rule-skipped same-disk sheet-from-elsewhere sheet-id-unknown
    sheet-letters-lost sheet-number-respelt sheet-path-ignored sheet-row-repeated spelling-absent
    still-arriving storage-damaged study-ambiguous study-busy study-conflict study-failed
    study-field-unknown study-files-missing study-item-unmatched study-many-removals
    study-module-missing study-no-accounts study-no-files study-no-preview study-no-settings
    study-no-snapshot study-not-created study-nothing-mapped study-older-copy study-record-gone
    study-record-left-out study-record-unmatched study-records-kept study-restricted
    study-shares-files
    study-snapshot-smaller study-stopped study-unmapped study-value-refused study-would-create
    superseded system-file taken-back taken-out target-dead target-moved target-not-checked
    two-primaries unclear-date unwritable uploading value-refused volume-too-large watch-paused
    watch-resumed written-off wrong-extension
"""

CODES = frozenset((*_HEADINGS, *_WITHOUT_HEADING.split()))


def finding_heading(code: str) -> str:
    """Return the words under which the command line and the pages list findings with this code."""
    return _HEADINGS.get(code) or code.replace("-", " ")
