"""A study database as ARK's own pages change it, in plain SQL that owes nothing to the adapter."""

import contextlib
import itertools
import os
import sqlite3

RITA, OMAR = 2, 3
_STORED = {"text": ("cor_tbl_txt", "txttype", "txt"), "date": ("cor_tbl_date", "datetype", "date"),
           "number": ("cor_tbl_number", "numbertype", "number")}  # fmt: skip


class Ark:
    """An SQLite file, or a database on a `server`. Records are in the module `oph` by default."""

    def __init__(self, file, server=None):
        self.server, self.file, self._seconds = server, file, itertools.count(1)
        self.name = server and server.new_database()
        self.url = server.url(self.name) if server else f"sqlite:///{file}"
        self._connection = None

    def sql(self, statement, *values):
        if self._connection is None:
            self._connection = (
                self.server.connect(self.name)
                if self.server
                else sqlite3.connect(self.file, isolation_level=None)
            )
        with contextlib.closing(self._connection.cursor()) as cursor:
            if self.server:
                cursor.execute(statement.replace("?", "%s"), values or None)
            else:
                cursor.execute(statement, values)
            self.last_id = cursor.lastrowid
            return [tuple(row) for row in cursor.fetchall()]

    def column(self, statement, *values):
        return [row[0] for row in self.sql(statement, *values)]

    def close(self):
        if self._connection:
            self._connection.close()
        self._connection = None

    def drop(self):
        self.close()
        if self.server:
            self.server.run(f"DROP DATABASE IF EXISTS {self.name}")
        elif os.path.exists(self.file):
            os.unlink(self.file)

    def tables(self):
        listing = (
            "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'sqlite_sequence'"
        )
        return sorted(self.column("SHOW TABLES" if self.server else listing))

    def everything(self):
        return {table: self.sql(f"SELECT * FROM `{table}` ORDER BY 1") for table in self.tables()}

    def schema(self):
        if not self.server:
            return self.sql("SELECT name, sql FROM sqlite_master ORDER BY name")
        made = (self.sql(f"SHOW CREATE TABLE `{table}`")[0][1] for table in self.tables())
        return [
            " ".join(w for w in statement.split() if "AUTO_INCREMENT=" not in w)
            for statement in made
        ]

    def insert(self, table, by=RITA, **row):
        second = next(self._seconds)
        row = {
            "cre_by": by,
            "cre_on": f"2020-01-01 00:{second // 60 % 60:02}:{second % 60:02}",
        } | row
        names, marks = ", ".join(f"`{name}`" for name in row), ", ".join("?" * len(row))
        self.sql(f"INSERT INTO {table} ({names}) VALUES ({marks})", *row.values())
        return self.last_id

    def type_id(self, lookup, name):
        found = self.column(f"SELECT id FROM cor_lut_{lookup} WHERE {lookup} = ? ORDER BY id", name)
        return found[0] if found else self.insert(f"cor_lut_{lookup}", **{lookup: name})

    def record(self, *file_names, module="oph", site="PZ"):
        query = (
            f"SELECT coalesce(max({module}_no), 0) + 1 FROM {module}_tbl_{module} WHERE ste_cd = ?"
        )
        (number,) = self.column(query, site)
        key = f"{site}_{number}"
        row = {f"{module}_cd": key, f"{module}_no": number, "ste_cd": site}
        self.insert(f"{module}_tbl_{module}", **row)
        for name in file_names:
            file = self.insert("cor_lut_file", filename=name)
            self.insert("cor_tbl_file", itemkey=f"{module}_cd", itemvalue=key, file=str(file))
        return key

    def delete_record(self, key, module="oph"):
        for table in ("txt", "date", "number", "attribute", "action", "file", "xmi"):
            statement = f"DELETE FROM cor_tbl_{table} WHERE itemkey = ? AND itemvalue = ?"
            self.sql(statement, f"{module}_cd", key)
        self.sql(f"DELETE FROM {module}_tbl_{module} WHERE {module}_cd = ?", key)

    def write(self, key, field, value, kind="text", by=RITA, module="oph"):
        """Edit a field's first row, or add one. None deletes them all."""
        table, typed, column = _STORED[kind]
        owner = {"itemkey": f"{module}_cd", "itemvalue": key, typed: self.type_id(typed, field)}
        where = f"itemkey = ? AND itemvalue = ? AND {typed} = ?"
        rows = self.column(f"SELECT id FROM {table} WHERE {where} ORDER BY id", *owner.values())
        if value is None:
            self.sql(f"DELETE FROM {table} WHERE {where}", *owner.values())
        elif rows:
            self.sql(
                f"UPDATE {table} SET `{column}` = ?, cre_by = ? WHERE id = ?", value, by, rows[0]
            )
        else:
            language = {"language": "en"} if kind == "text" else {}
            self.insert(table, by, **owner, **{column: value}, **language)

    def read(self, key, field, kind="text", module="oph"):
        table, typed, column = _STORED[kind]
        query = (
            f"SELECT `{column}` FROM {table} AS one JOIN cor_lut_{typed} AS type "
            f"ON type.id = one.{typed} WHERE itemkey = ? AND itemvalue = ? AND type.{typed} = ? "
            "ORDER BY one.id"
        )
        return list(map(str, self.column(query, f"{module}_cd", key, field)))

    def choose(self, key, field, *labels, by=RITA, module="oph"):
        """Give an attribute field just these terms."""
        type_, owner = self.type_id("attributetype", field), (f"{module}_cd", key)
        self.sql(
            "DELETE FROM cor_tbl_attribute WHERE itemkey = ? AND itemvalue = ? AND attribute IN "
            "(SELECT id FROM cor_lut_attribute WHERE attributetype = ?)",
            *(*owner, type_),
        )
        for label in labels:
            name = label.lower().replace(" ", "")
            query = "SELECT id FROM cor_lut_attribute WHERE attribute = ? AND attributetype = ?"
            if not (ids := self.column(query, name, type_)):
                ids = [self.insert("cor_lut_attribute", attribute=name, attributetype=type_)]
                alias = {"itemkey": "cor_lut_attribute", "itemvalue": str(ids[0]), "language": "en"}
                self.insert("cor_tbl_alias", alias=label, aliastype=1, **alias)
            self.insert("cor_tbl_attribute", by, attribute=ids[0], itemkey=owner[0], itemvalue=key)

    def chosen(self, key, field, module="oph"):
        """The labels that ARK would show: a term without an alias has none."""
        return self.column(
            "SELECT alias FROM cor_tbl_attribute AS one "
            "JOIN cor_lut_attribute AS term ON term.id = one.attribute "
            "JOIN cor_lut_attributetype AS type ON type.id = term.attributetype "
            "JOIN cor_tbl_alias AS label ON label.itemkey = 'cor_lut_attribute' "
            "AND label.itemvalue = term.id AND aliastype = 1 WHERE one.itemkey = ? "
            "AND one.itemvalue = ? AND type.attributetype = ? ORDER BY one.id",
            *(f"{module}_cd", key, field),
        )

    def credit(self, key, field, name):
        person = self.record(module="abk")
        self.write(person, "name", name, module="abk")
        actor = {"actor_itemkey": "abk_cd", "actor_itemvalue": person}
        type_ = self.type_id("actiontype", field)
        self.insert("cor_tbl_action", actiontype=type_, itemkey="oph_cd", itemvalue=key, **actor)

    def credited(self, key, module="oph"):
        query = "SELECT actor_itemvalue FROM cor_tbl_action WHERE itemkey = ? AND itemvalue = ?"
        people = self.column(query, f"{module}_cd", key)
        assert set(people) <= set(self.column("SELECT abk_cd FROM abk_tbl_abk"))
        return [name for person in people for name in self.read(person, "name", module="abk")]

    def relate(self, module, key, other, other_key):
        ends = {"xmi_itemkey": f"{other}_cd", "xmi_itemvalue": other_key}
        self.insert("cor_tbl_xmi", itemkey=f"{module}_cd", itemvalue=key, **ends)
