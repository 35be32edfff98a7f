-- The catalogue: the present state of the archive, replayed from its log.
-- Columns called "record" hold a line of changes.jsonl. Times in nanoseconds are text, because
-- they can outgrow 64 bits. "nfc" is the path in Unicode form NFC, where that differs.
-- "since" is the entry that wrote a row; past.py keeps the rows that later entries replace.

CREATE TABLE head (number INTEGER NOT NULL, digest TEXT NOT NULL, time TEXT NOT NULL);

CREATE TABLE packages (
    name TEXT PRIMARY KEY,
    number INTEGER NOT NULL,
    digest TEXT NOT NULL,
    run TEXT NOT NULL,
    time TEXT NOT NULL,
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    imported TEXT NOT NULL,
    made TEXT NOT NULL,  -- its own time, which differs from its entry's where it was imported
    agent TEXT NOT NULL,
    message TEXT NOT NULL,
    undoes TEXT NOT NULL,
    files INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    software TEXT NOT NULL,  -- the version that wrote it
    damage TEXT NOT NULL  -- why it could not be replayed
);
CREATE INDEX packages_by_number ON packages (number);
CREATE INDEX damaged_packages ON packages (number) WHERE damage != '';

CREATE TABLE abandoned (name TEXT PRIMARY KEY);

-- "number" is the entry of the purge. A successor has the row in "packages" that this one had.
CREATE TABLE replaced (name TEXT PRIMARY KEY, successor TEXT NOT NULL, number INTEGER NOT NULL);

CREATE TABLE written_off (name TEXT PRIMARY KEY, number INTEGER NOT NULL);

CREATE TABLE copies (id TEXT PRIMARY KEY, record BLOB NOT NULL, since INTEGER NOT NULL);

-- The last audit of each copy, and the last reading of each package there.
CREATE TABLE audits (
    copy TEXT PRIMARY KEY,
    time TEXT NOT NULL,
    faults INTEGER NOT NULL,
    quick INTEGER NOT NULL,
    since INTEGER NOT NULL
);
CREATE TABLE inspections (
    copy TEXT NOT NULL,
    package TEXT NOT NULL,
    time TEXT NOT NULL,
    sound INTEGER NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (copy, package)
) WITHOUT ROWID;

-- Every record of a copy or an audit, in order.
CREATE TABLE copy_history (record BLOB NOT NULL, since INTEGER NOT NULL);

-- Each virus check, format validation and comparison with a delivery's checksums.
CREATE TABLE checks (
    item TEXT,
    version INTEGER,
    type TEXT,
    since INTEGER,
    passed INTEGER NOT NULL,
    PRIMARY KEY (item, version, type, since)
) WITHOUT ROWID;

-- Steps that failed for an item's file, and repairs of one. A failure is "standing" until the same
-- "step" passes. Only the rows of audits and repairs have a "copy", which is also their step.
CREATE TABLE file_events (
    item TEXT NOT NULL,
    file TEXT NOT NULL,
    package TEXT NOT NULL,
    type TEXT NOT NULL,
    outcome TEXT NOT NULL,
    copy TEXT,
    reason TEXT NOT NULL,
    step TEXT NOT NULL,
    standing INTEGER NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX file_events_by_item ON file_events (item);
CREATE INDEX failures_by_file ON file_events (step, file) WHERE standing;
CREATE INDEX failures_by_package ON file_events (step, package) WHERE standing;

CREATE TABLE imported_history (item TEXT NOT NULL, record BLOB NOT NULL, since INTEGER NOT NULL);
CREATE INDEX imported_history_by_item ON imported_history (item);

CREATE TABLE settings (since INTEGER NOT NULL, naan TEXT NOT NULL);

CREATE TABLE dictionaries (
    version INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);

CREATE TABLE folders (
    id TEXT PRIMARY KEY,
    path TEXT NOT NULL,
    nfc TEXT,
    modified_ns TEXT NOT NULL,
    origin TEXT NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX folders_by_origin ON folders (origin) WHERE origin != '';
CREATE INDEX folders_by_path ON folders (path);
CREATE INDEX folders_by_nfc ON folders (nfc) WHERE nfc IS NOT NULL;

CREATE TABLE items (
    key INTEGER PRIMARY KEY,  -- also that of its card in the browse index
    id TEXT NOT NULL UNIQUE,
    path TEXT NOT NULL,
    folder TEXT NOT NULL,
    nfc TEXT,
    root TEXT NOT NULL,
    origin TEXT NOT NULL,
    role TEXT NOT NULL,
    family TEXT NOT NULL,
    nonconforming TEXT NOT NULL,
    version INTEGER NOT NULL,
    -- As in that version's row, which is too large to be read for every item.
    current_size INTEGER NOT NULL,
    current_sha256 TEXT NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX items_by_path ON items (path);
CREATE INDEX items_by_folder ON items (folder);
CREATE INDEX items_by_nfc ON items (nfc) WHERE nfc IS NOT NULL;
CREATE INDEX items_by_origin ON items (origin);
CREATE INDEX likely_sheets ON items (origin)
    WHERE origin LIKE '%metadata.csv' OR origin LIKE '%metadata.xlsx' OR origin LIKE '%rights.csv';
CREATE INDEX items_by_family ON items (family) WHERE family != '';

CREATE TABLE withdrawn (
    id TEXT PRIMARY KEY,
    path TEXT NOT NULL,
    origin TEXT NOT NULL,
    reason TEXT NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX withdrawn_by_path ON withdrawn (path);
CREATE INDEX withdrawn_by_origin ON withdrawn (origin);

CREATE TABLE tombstones (subject TEXT NOT NULL, record BLOB NOT NULL, since INTEGER NOT NULL);
CREATE INDEX tombstones_by_subject ON tombstones (subject);

-- The SHA-256 of each purged file with its size, and of each purged path with none.
CREATE TABLE traces (sha256 TEXT NOT NULL, size INTEGER, subject TEXT NOT NULL, since INTEGER NOT NULL);
CREATE INDEX traces_by_sha256 ON traces (sha256);
CREATE INDEX traces_by_size ON traces (size);

-- What was left out of ingests. "identity" is a file's inode and time, which a renaming keeps.
CREATE TABLE omissions (
    key TEXT PRIMARY KEY,
    path TEXT NOT NULL,
    identity TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX omissions_by_path ON omissions (path);
CREATE INDEX omissions_by_identity ON omissions (identity);

CREATE TABLE roots (root TEXT PRIMARY KEY);

CREATE TABLE former_paths (path TEXT NOT NULL, subject TEXT NOT NULL, PRIMARY KEY (path, subject));

CREATE TABLE versions (
    item TEXT NOT NULL,
    version INTEGER NOT NULL,
    package TEXT NOT NULL,
    size INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    modified_ns TEXT NOT NULL,
    head_crc32 INTEGER,
    puid TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (item, version)
);
CREATE INDEX versions_by_sha256 ON versions (sha256);
CREATE INDEX versions_by_package ON versions (package);
CREATE INDEX versions_by_size ON versions (size, head_crc32);
CREATE INDEX versions_with_format ON versions (item, version, puid);

-- The versions whose embedded metadata has not been read, and how often a reader failed on each.
CREATE TABLE unread (
    item TEXT NOT NULL,
    version INTEGER NOT NULL,
    failures INTEGER NOT NULL,
    PRIMARY KEY (item, version)
) WITHOUT ROWID;

CREATE TABLE conversions (
    item TEXT NOT NULL,
    id TEXT NOT NULL,
    version INTEGER NOT NULL,
    serves TEXT NOT NULL,  -- its target or, if it was made by hand, its role
    package TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (item, id)
);
CREATE INDEX conversions_by_package ON conversions (package);
CREATE INDEX conversions_by_use ON conversions (item, version, serves, id);

CREATE TABLE retracted (
    item TEXT NOT NULL,
    file TEXT NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (item, file)
);

CREATE TABLE publications (
    item TEXT PRIMARY KEY,
    version INTEGER NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);

CREATE TABLE personal_data (
    item TEXT NOT NULL,
    version INTEGER NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (item, version)
);

-- Each record is the latest one, holding all the terms that its subject has.
CREATE TABLE descriptions (subject TEXT PRIMARY KEY, record BLOB NOT NULL, since INTEGER NOT NULL);
CREATE INDEX descriptions_with_available ON descriptions (subject)
    WHERE instr(record, CAST('"available":' AS BLOB));

CREATE TABLE rights (subject TEXT PRIMARY KEY, record BLOB NOT NULL, since INTEGER NOT NULL);

-- Which spreadsheet gave values ("description") or rights ("rights") to which subject.
CREATE TABLE sheet_uses (
    subject TEXT NOT NULL,
    gave TEXT NOT NULL,
    sheet TEXT NOT NULL,
    PRIMARY KEY (subject, gave, sheet)
) WITHOUT ROWID;
CREATE INDEX sheet_uses_by_sheet ON sheet_uses (sheet);

CREATE TABLE derivations (
    item TEXT NOT NULL,
    master TEXT NOT NULL,
    version INTEGER NOT NULL,
    master_version INTEGER NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (item, master)
);
CREATE INDEX derivations_by_master ON derivations (master);

CREATE TABLE groups (id TEXT PRIMARY KEY, record BLOB NOT NULL, since INTEGER NOT NULL);
CREATE TABLE members (
    item TEXT NOT NULL,
    group_id TEXT NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (item, group_id)
);
CREATE INDEX members_by_group ON members (group_id);

CREATE TABLE study_links (
    item TEXT NOT NULL,
    study TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (item, study)
);

CREATE TABLE accessions (
    id TEXT PRIMARY KEY,
    number TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);
CREATE TABLE accessioned (
    id TEXT PRIMARY KEY,
    item TEXT NOT NULL,
    version INTEGER NOT NULL,
    accession TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX accessioned_by_item ON accessioned (item);
CREATE INDEX accessioned_by_accession ON accessioned (accession);
CREATE TABLE awaited (id TEXT PRIMARY KEY, record BLOB NOT NULL, since INTEGER NOT NULL);

CREATE TABLE sources (
    name TEXT PRIMARY KEY,
    private INTEGER NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);

-- A deleted record keeps its row. "key" is that of its card, above those of all items.
CREATE TABLE harvested (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    source TEXT NOT NULL,
    identifier TEXT NOT NULL,
    first_identifier TEXT NOT NULL,  -- at the far end of its provenance
    version INTEGER NOT NULL,
    digest TEXT NOT NULL,
    deleted INTEGER NOT NULL,
    since INTEGER NOT NULL,
    record BLOB NOT NULL
);
CREATE INDEX harvested_by_source ON harvested (source, deleted);
CREATE INDEX harvested_by_identifier ON harvested (identifier);
CREATE INDEX harvested_by_first_identifier ON harvested (first_identifier);
CREATE INDEX harvested_by_digest ON harvested (digest);
CREATE INDEX harvested_by_entry ON harvested (since);

CREATE TABLE harvests (
    id TEXT PRIMARY KEY,
    source TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX harvests_by_source ON harvests (source, since);

CREATE TABLE targets (
    key INTEGER PRIMARY KEY,  -- also its row in "labels"
    iri TEXT NOT NULL UNIQUE,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);
CREATE VIRTUAL TABLE labels USING fts5(names, tokenize = ascii, columnsize = 0);

CREATE TABLE matches (
    id TEXT PRIMARY KEY,
    rule TEXT NOT NULL,
    term TEXT NOT NULL,
    value TEXT NOT NULL,
    target TEXT NOT NULL,
    state TEXT NOT NULL,
    record BLOB NOT NULL,
    since INTEGER NOT NULL
);
CREATE INDEX matches_by_value ON matches (value, term);
CREATE INDEX matches_by_target ON matches (target);
CREATE INDEX matches_by_state ON matches (state);
CREATE INDEX matches_by_entry ON matches (since);

CREATE TABLE links (
    subject TEXT NOT NULL,
    match_id TEXT NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (subject, match_id)
);
CREATE INDEX links_by_match ON links (match_id);

CREATE TABLE link_passes (rule TEXT PRIMARY KEY, record BLOB NOT NULL, since INTEGER NOT NULL);

-- The ids that other indexes must make again after the purge in entry "since". This is no part of
-- the log, so it is true only for those that were made from this very instance of the catalogue.
CREATE TABLE revised (id TEXT NOT NULL, since INTEGER NOT NULL);
CREATE INDEX revised_by_entry ON revised (since);
CREATE TABLE instance (token TEXT NOT NULL);
INSERT INTO instance VALUES (hex(randomblob(8)));

-- What this machine's searches for personal data found, by a digest of the bytes and the rules.
-- It is no part of the log, and only saves searching again.
CREATE TABLE searches (key TEXT PRIMARY KEY, outcome BLOB NOT NULL) WITHOUT ROWID;

-- What this machine saw of staged files. It is no part of the log, and only adds to its evidence.
CREATE TABLE seen (
    root TEXT NOT NULL,
    path TEXT NOT NULL,
    signature TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    disk_id TEXT NOT NULL DEFAULT '',
    cleared INTEGER NOT NULL DEFAULT 0,  -- the file has since been seen to be gone
    PRIMARY KEY (root, path)
) WITHOUT ROWID;
