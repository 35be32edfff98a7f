-- A question is the digest of a name, the service and all else that its answer depends on.
CREATE TABLE IF NOT EXISTS answers (
    question BLOB PRIMARY KEY,
    asked REAL NOT NULL,
    entries BLOB NOT NULL
);
