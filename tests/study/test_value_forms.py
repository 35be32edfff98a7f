"""Values that differ only in form never bounce, and never degrade the archive's."""

from tests.study.project import A, B, C, photo
from tests.support.date_cases import CASES
from tests.support.trees import only


def test_html_is_decoded_once_and_escaped_once(project, archive, ark):
    project.start(A, B, C)
    ark.write("PZ_1", "short_desc", "Pots &amp; pans &lt;5 cm, &amp;amp;\r\nnext ")
    ark.write("PZ_2", "short_desc", "R&D, ?a=1&copy=2, C:\\new, 100%s")
    archive.edit(C, set={"description": "<script>a & b &amp; 'c' :d %s</script>"})
    project.sync()
    assert project.values(A, "description") == ["Pots & pans <5 cm, &amp;\nnext"]
    assert project.values(B, "description") == ["R&D, ?a=1&copy=2, C:\\new, 100%s"]
    escaped = "&lt;script&gt;a &amp; b &amp;amp; 'c' :d %s&lt;/script&gt;"
    assert ark.read("PZ_3", "short_desc") == [escaped]
    ark.write("PZ_2", "short_desc", "R&amp;D, ?a=1&amp;copy=2, C:\\new, 100%s")
    project.assert_at_rest()


def test_a_character_beyond_three_bytes_is_kept_whatever_a_lax_server_does(project, archive, ark):
    project.start(A)
    text = "Jar 🏺 from Città"
    archive.edit(A, set={"description": text, "format": "𐌀 slide"})
    project.sync()
    assert ark.read("PZ_1", "short_desc") == ["Jar &#127994; from Città"]
    assert ark.chosen("PZ_1", "phototype") == ["&#66304; slide"]
    project.assert_at_rest()
    for saved_again in (text, "Jar ? from Città", "Jar "):
        ark.write("PZ_1", "short_desc", saved_again)
        assert project.sync().records == []
        assert project.values(A, "description") == [text]
    project.assert_at_rest()
    ark.write("PZ_1", "short_desc", "Jug")
    project.sync()
    assert project.values(A, "description") == ["Jug"]


def test_dates_keep_their_precision_and_their_doubt(project, archive, ark):
    forms = {
        "1974": [],
        "1974-05~": [],
        "1974-05-06T10:30:00+02:00": ["1974-05-06 10:30:00"],
    }
    project.start(*map(photo, range(1, 6)))
    for number, date in enumerate(forms, 1):
        archive.edit(photo(number), set={"created": date, "date": date})
    ark.write("PZ_4", "takenon", "2009-00-00 00:00:00", "date")
    ark.write("PZ_5", "takenon", "0000-00-00 00:00:00", "date")
    project.sync()
    for number, stored in enumerate(forms.values(), 1):
        assert ark.read(f"PZ_{number}", "takenon", "date") == stored
        assert ark.chosen(f"PZ_{number}", "excavyear") == ["1974"]
    project.assert_at_rest()
    ark.write("PZ_3", "takenon", "1974-05-06 00:00:00", "date")
    archive.edit(A, set={"created": "1974-08-09"})
    archive.edit(photo(5), set={"created": "1980-02-03"})
    project.sync()
    dates = [project.values(photo(number), "created")[0] for number in range(1, 5)]
    assert dates == ["1974-08-09", *list(forms)[1:], "2009"]
    assert ark.read("PZ_1", "takenon", "date") == ["1974-08-09 00:00:00"]
    assert ark.read("PZ_5", "takenon", "date") == ["1980-02-03 00:00:00"]
    project.assert_at_rest()


def test_what_a_field_cannot_hold_is_reported_and_spoils_neither_side(project, archive, ark):
    project.start(A)
    ark.write("PZ_1", "takenon", "1974-00-00 00:00:00", "date")
    project.sync()
    archive.edit(A, set={"created": "1974/1977"})
    assert "cannot hold" in only(project.sync(), "study-value-refused").message
    archive.edit(A, set={"created": "1974", "format": "x" * 256})
    assert "255" in only(project.assert_at_rest(), "study-value-refused").message
    assert ark.read("PZ_1", "takenon", "date") == ["1974-00-00 00:00:00"]


def test_an_installation_with_other_kinds_repeated_types_and_other_columns(project, archive, ark):
    ark.sql("DELETE FROM cor_lut_attributetype WHERE attributetype IN ('excavyear', 'area')")
    ark.sql("ALTER TABLE cor_tbl_number DROP COLUMN typemod")
    ark.sql("ALTER TABLE cor_tbl_txt ADD COLUMN checked int NOT NULL DEFAULT 5")
    twin = ark.insert("cor_lut_txttype", txttype="short_desc")
    first, second = ark.record(), ark.record()
    ark.write(first, "file_name", "D:\\scans\\pz77_725t_b1_p1_f1_m.TIF")
    ark.write(second, "file_name", "PZ77_725T_b1_p1_f2_M")
    ark.write(first, "excavyear", 1977, "number")
    ark.write(first, "area", "North")
    ark.insert("cor_tbl_txt", txttype=twin, itemkey="oph_cd", itemvalue="pz_1", txt="Jar")
    project.start(A, B, records=False)
    archive.edit(B, set={"date": "1978-05", "description": "Jug"})
    project.sync()
    assert [project.values(A, term)[0] for term in ("date", "spatial", "description")] == [
        "1977",
        "North",
        "Jar",
    ]
    assert ark.read(second, "excavyear", "number") == ["1978.0"]
    assert ark.sql("SELECT txttype, checked FROM cor_tbl_txt WHERE txt = 'Jug'") == [(1, 5)]
    project.assert_at_rest()


def test_rows_that_cannot_be_read_in_bundles_are_read_whole(project, ark):
    project.start(A, B)
    for key, label in (("PZ_1", "Slide"), ("PZ_2", "Print")):
        ark.choose(key, "phototype", label)
    ark.relate("oph", "PZ_1", "fnd", "PZ_7\x1f")
    ark.relate("oph", "PZ_2", "fnd", "PZ_8")
    ark.sql("UPDATE cor_tbl_attribute SET id = 5000 WHERE itemvalue = 'PZ_1'")
    if ark.server:
        ark.sql("ALTER TABLE cor_lut_file MODIFY batch varchar(255) NULL")
        ark.sql("UPDATE cor_lut_file SET batch = NULL WHERE id = 1")
    assert project.sync().matched == 2
    assert [project.values(path, "format") for path in (A, B)] == [["Slide"], ["Print"]]
    assert [project.values(path, "isPartOf")[0] for path in (A, B)] == ["fnd PZ_7", "fnd PZ_8"]


def test_dates_typed_in_the_database_are_pulled_as_edtf_and_left_there_as_typed(project, ark):
    project.start(*map(photo, range(1, len(CASES) + 1)))
    for number, case in enumerate(CASES, 1):
        ark.choose(f"PZ_{number}", "excavyear", case.typed)
    assert project.sync().ok
    for number, case in enumerate(CASES, 1):
        assert project.values(photo(number), "date") == [case.edtf] * bool(case.edtf)
        assert ark.chosen(f"PZ_{number}", "excavyear") == [case.typed]
    project.assert_at_rest()
