-- The OAI index. It follows from the log and the calendar, and holds nothing that is private now
-- but the ids of deleted records and folders, and the specs of their sets.

CREATE TABLE IF NOT EXISTS state (
    number INTEGER NOT NULL,
    digest TEXT NOT NULL,
    day TEXT NOT NULL,
    basis BLOB NOT NULL,
    revision INTEGER NOT NULL,
    instance TEXT NOT NULL
);

-- "public" is the projection as JSON, or NULL once it is deleted. "spec" is its innermost set.
CREATE TABLE IF NOT EXISTS entries (
    id TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL,
    datestamp TEXT NOT NULL,
    spec TEXT NOT NULL,
    public BLOB
);

-- "size" counts present members, those of inner sets too. The set with the empty spec holds all.
-- "record" is a folder's own, if that is public. It keeps the set and those above it "listed".
CREATE TABLE IF NOT EXISTS sets (
    key INTEGER PRIMARY KEY,
    spec TEXT NOT NULL UNIQUE,
    parent TEXT,
    title TEXT NOT NULL,
    size INTEGER NOT NULL,
    record BLOB,
    listed INTEGER NOT NULL
);
CREATE INDEX IF NOT EXISTS sets_by_parent ON sets (parent, spec);

-- A member that has "gone" was deleted, or left this set, at its datestamp.
CREATE TABLE IF NOT EXISTS members (
    set_key INTEGER NOT NULL,
    id TEXT NOT NULL,
    datestamp TEXT NOT NULL,
    gone INTEGER NOT NULL,
    PRIMARY KEY (set_key, id)
) WITHOUT ROWID;

-- Every version of an item that was ever the public one.
CREATE TABLE IF NOT EXISTS versions (
    id TEXT NOT NULL,
    version INTEGER NOT NULL,
    PRIMARY KEY (id, version)
) WITHOUT ROWID;

-- Every folder that ever held a public item, with each set that it then was. Later rows are newer.
CREATE TABLE IF NOT EXISTS folders (
    id TEXT NOT NULL,
    spec TEXT NOT NULL,
    UNIQUE (id, spec)
);
CREATE INDEX IF NOT EXISTS folders_by_spec ON folders (spec);
