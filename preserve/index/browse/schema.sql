-- Each item and harvested record has a card under its key in the catalogue. One that is public has
-- a second card, made from the public projection alone, under that key plus PUBLIC. The "path" of a
-- harvested record only puts it in order, after all items. "keys" are Roaring bitmaps.

-- The entry and the day that the cards are of, and all else that they depend on.
CREATE TABLE IF NOT EXISTS state (number INTEGER, digest TEXT, day TEXT, basis BLOB);

CREATE TABLE IF NOT EXISTS cards (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    path TEXT NOT NULL,
    card BLOB NOT NULL,
    tags BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS cards_by_id ON cards (id);
CREATE INDEX IF NOT EXISTS cards_by_path ON cards (path);

CREATE TABLE IF NOT EXISTS tags (
    kind TEXT NOT NULL,
    value TEXT NOT NULL,
    count INTEGER NOT NULL,
    keys BLOB NOT NULL,
    UNIQUE (kind, value)
);
CREATE INDEX IF NOT EXISTS tags_by_count ON tags (kind, count DESC, value);

-- Blocks of cards, each from one path up to the next block's. Paging steps over whole blocks.
CREATE TABLE IF NOT EXISTS blocks (first TEXT PRIMARY KEY, keys BLOB NOT NULL);

-- The public's words. Staff search the catalogue's.
CREATE VIRTUAL TABLE IF NOT EXISTS words USING fts5({columns}, columnsize = 0);
