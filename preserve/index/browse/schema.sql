-- Each item and harvested record has a card under its key in the catalogue. One that is public has
-- a second card, made from the public projection alone, under that key plus PUBLIC. "path", "title" and
-- "date" only put cards in order. "keys" are Roaring bitmaps.

-- The entry and the day that the cards are of, and all else that they depend on.
CREATE TABLE IF NOT EXISTS state (
    number INTEGER, digest TEXT, day TEXT, basis BLOB, revision INTEGER, instance TEXT
);

CREATE TABLE IF NOT EXISTS cards (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    path TEXT NOT NULL,
    title TEXT NOT NULL,
    date TEXT NOT NULL,
    card BLOB NOT NULL,
    tags BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS cards_by_id ON cards (id);
CREATE INDEX IF NOT EXISTS cards_by_path ON cards (path);
CREATE INDEX IF NOT EXISTS cards_by_title ON cards (title);
CREATE INDEX IF NOT EXISTS cards_by_date ON cards (date);

CREATE TABLE IF NOT EXISTS tags (
    kind TEXT NOT NULL,
    value TEXT NOT NULL,
    count INTEGER NOT NULL,
    keys BLOB NOT NULL,
    position TEXT NOT NULL,  -- puts the values in natural order
    UNIQUE (kind, value)
);
CREATE INDEX IF NOT EXISTS tags_by_count ON tags (kind, count DESC, position);

-- Blocks of cards in each order, from "first" up to the next block. Paging steps over whole blocks.
CREATE TABLE IF NOT EXISTS blocks (
    ordering TEXT,
    first TEXT,
    keys BLOB NOT NULL,
    PRIMARY KEY (ordering, first)
);

-- The words of each card, in a column for each Dublin Core term and a few more.
CREATE VIRTUAL TABLE IF NOT EXISTS words USING fts5({columns}, tokenize = ascii, columnsize = 0);
INSERT INTO words (words, rank) VALUES ('hashsize', 16777216);  -- fewer segments to merge
CREATE VIRTUAL TABLE IF NOT EXISTS vocabulary USING fts5vocab(words, row);

-- The first and the last day of each of a card's dates, as year * 10000 + month * 100 + day.
-- An open end is further than any date.
CREATE TABLE IF NOT EXISTS spans (
    key INTEGER,
    first INTEGER,
    last INTEGER,
    PRIMARY KEY (key, first, last)
) WITHOUT ROWID;

-- The file whose text a card may show, and the number of that text once it has been read.
-- The other file takes its place if it proves to have no words.
CREATE TABLE IF NOT EXISTS card_texts (
    key INTEGER PRIMARY KEY,
    file TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    other_file TEXT,
    other_sha256 TEXT,
    number INTEGER
);
CREATE INDEX IF NOT EXISTS card_texts_by_number ON card_texts (number, sha256);

-- The texts that have been read. They and their words stay when the cards are made again.
CREATE TABLE IF NOT EXISTS texts (
    number INTEGER PRIMARY KEY,
    sha256 TEXT NOT NULL UNIQUE,
    unit TEXT NOT NULL,
    problem TEXT NOT NULL,
    has_words INTEGER NOT NULL,
    crc32 INTEGER NOT NULL  -- of its words, which can only be deleted just as they were put in
);

-- Each page of a text, or each part of a long one, compressed. Its row is that of its words.
CREATE TABLE IF NOT EXISTS text_parts (row INTEGER PRIMARY KEY, page INTEGER, text BLOB);

-- The files that could not be read, and will be tried again.
CREATE TABLE IF NOT EXISTS text_failures (
    sha256 TEXT PRIMARY KEY,
    code TEXT,
    problem TEXT,
    time REAL,
    crashes INTEGER
);

-- A row for each part, for phrases and for the page that a word is on.
CREATE VIRTUAL TABLE IF NOT EXISTS page_words USING fts5(
    words, tokenize = ascii, content = '', columnsize = 0
);
INSERT INTO page_words (page_words, rank) VALUES ('hashsize', 16777216);

-- Each word of a text once, in a row for its weight there. Even the commonest is quick to read.
CREATE VIRTUAL TABLE IF NOT EXISTS file_words USING fts5(
    words, tokenize = ascii, content = '', columnsize = 0, detail = none
);
INSERT INTO file_words (file_words, rank) VALUES ('hashsize', 16777216);
CREATE VIRTUAL TABLE IF NOT EXISTS file_vocabulary USING fts5vocab(file_words, row);
