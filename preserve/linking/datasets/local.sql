PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;

CREATE TABLE entries (number INTEGER PRIMARY KEY, record BLOB NOT NULL);

-- One name is filed in several ways: see filing.py.
CREATE TABLE names (
    way INTEGER, key TEXT, entry INTEGER, PRIMARY KEY (way, key, entry)
) WITHOUT ROWID;

-- Sorting once is much quicker than inserting out of order.
CREATE TEMPORARY TABLE unsorted (way INTEGER, key TEXT, entry INTEGER);
