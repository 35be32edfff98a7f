"""Create a new study database, with the tables that hold ARK's research data."""

from collections.abc import Collection

from preserve.model.errors import InputError
from preserve.study.ark.database import StudyDatabase
from preserve.study.ark.row_writer import RowWriter
from preserve.study.ark.tables import ColumnSchema, IndexSchema, TableSchema, create_table

_OWNER = "itemkey:50 itemvalue:30"
# Each column is a name, with the length of a varchar or another type. The default is int.
_CORE = {
    "cor_tbl_txt": f"txttype {_OWNER} txt:longtext language:10",
    "cor_tbl_date": f"datetype {_OWNER} date:datetime",
    "cor_tbl_number": f"numbertype typemod:3 {_OWNER} fragtype:10 fragid number:double",
    "cor_tbl_attribute": f"attribute {_OWNER} boolean:tinyint",
    "cor_tbl_action": f"actiontype {_OWNER} actor_itemkey:50 actor_itemvalue:50",
    "cor_tbl_xmi": "itemkey:20 itemvalue:20 xmi_itemkey:20 xmi_itemvalue:20",
    "cor_tbl_file": f"{_OWNER} file:255",
    "cor_tbl_span": f"spantype typemod:3 {_OWNER} beg:255 end:255",
    "cor_tbl_alias": "alias:255 aliastype language:10 itemkey:50 itemvalue:50",
    "cor_tbl_module": "itemkey:6 name:20 shortform:3 description:255",
    "cor_tbl_log": "event:10 ref:255 refid:255 vars:longtext",
    "cor_tbl_users": "username:20 password:50 firstname:100 lastname:100",
    "cor_lut_txttype": "txttype:255 module:3",
    "cor_lut_datetype": "datetype:255 module:3",
    "cor_lut_numbertype": "numbertype:255 module:3 qualifier:255",
    "cor_lut_attributetype": "attributetype:255 module:3",
    "cor_lut_actiontype": "actiontype:255 module:3",
    "cor_lut_spantype": "spantype:255 meta:mediumtext evaluation:mediumtext module:20",
    "cor_lut_attribute": "attribute:255 attributetype module:3",
    "cor_lut_filetype": "filetype:50 module:3",
    "cor_lut_file": "filename:255 uri:text filetype module:255 batch:255",
    "cor_lut_language": "language:10",
    "cor_lut_aliastype": "aliastype:50",
    "abk_lut_abktype": "abktype:50",
}
_MODULES = {
    "abk": "Address book",
    "sph": "Site photographs",
    "oph": "Object photographs",
    "fnd": "Finds",
    "cxt": "Contexts",
}
_TYPES = {
    "cor": {"text": "short_desc", "date": "takenon", "action": "takenby"},
    "abk": {"text": "name initials"},
    "sph": {"attribute": "year medium"},
    "oph": {"attribute": "phototype excavyear area zone"},
}


def require_empty(database: StudyDatabase) -> None:
    """Raise InputError if a database has tables, since an existing schema is never altered."""
    if database.tables:
        raise InputError(
            f"There are already tables in {database.display_name}, so it was left alone. Give an "
            "empty database, or the name of a new SQLite file. If they are from a restore that was "
            "cut short, drop them first."
        )


def create_ark_tables(database: StudyDatabase, more_modules: Collection[str] = ()) -> None:
    """Make the tables, with modules and fields for photographs, finds and contexts."""
    require_empty(database)
    modules = dict.fromkeys(more_modules, "") | _MODULES
    tables = [_table(name, f"id {columns}") for name, columns in _CORE.items()]
    tables.append(_table("cor_tbl_ste", "id:10 description:255"))
    for code in modules:
        columns = f"{code}_cd:30 {code}_no ste_cd:10" + (" abktype" if code == "abk" else "")
        tables.append(_table(f"{code}_tbl_{code}", columns))
    for table in tables:
        create_table(database, table)
    del database.tables
    with RowWriter.locking(database, modules) as writer:
        writer.add("cor_lut_language", {"language": "en"})
        writer.add("cor_lut_aliastype", {"aliastype": "normal"})
        writer.add_term("abk_lut_abktype", {"abktype": "people"}, "People")
        for code, description in modules.items():
            module = {"itemkey": f"{code}_cd", "name": f"mod_{code}", "shortform": code}
            writer.add_term("cor_tbl_module", module | {"description": description}, description)
        for code, kinds in _TYPES.items():
            for kind, names in kinds.items():
                for name in names.split():
                    writer.type_id(kind, name, code)


def _table(name: str, column_specs: str) -> TableSchema:
    columns = []
    for word in (*column_specs.split(), "cre_by", "cre_on:datetime"):
        column, _, kind = word.partition(":")
        kind = f"varchar({kind})" if kind.isdecimal() else kind or "int(11)"
        plain = ColumnSchema(column, kind)
        default = "1" if column == "boolean" else str(plain.blank)
        if word == "id" or "text" in kind:
            columns.append(
                ColumnSchema(column, kind, nullable=column == "uri", counts=word == "id")
            )
        else:
            columns.append(ColumnSchema(column, kind, default=default))
    return TableSchema(
        name, tuple(columns), (IndexSchema("PRIMARY", ((columns[0].name, 0),), "primary"),)
    )
