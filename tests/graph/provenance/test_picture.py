import itertools

import pytest
from lxml import etree

from preserve.graph.provenance.picture import lineage
from preserve.graph.provenance.picture.canvas import fit_text, text_width
from tests.graph.provenance.readers import exported
from tests.graph.provenance.story import AGENT, COPY, tell_story


def drawn(archive, path):
    return etree.fromstring(exported(archive, path, "svg"))


def texts(svg):
    return [text.text for text in svg.iter("{*}text")]


def points(element):
    return [tuple(map(float, pair.split(","))) for pair in element.get("points").split()]


def bounds(element):
    """Left, top, right, bottom."""

    def numbers(*names):
        return [float(element.get(name)) for name in names]

    match etree.QName(element).localname:
        case "ellipse":
            x, y, across, down = numbers("cx", "cy", "rx", "ry")
            return x - across, y - down, x + across, y + down
        case "rect":
            x, y, across, down = numbers("x", "y", "width", "height")
            return x, y, x + across, y + down
        case "text":
            x, y, size = numbers("x", "y", "font-size")
            across = text_width(element.text, size, element.get("font-weight") == "bold")
            x -= across / 2 if element.get("text-anchor") == "middle" else 0
            return x, y - 0.8 * size, x + across, y + 0.2 * size
    return around(points(element))


def around(corners):
    xs, ys = zip(*corners, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def overlap(box, other):
    return box[0] < other[2] and other[0] < box[2] and box[1] < other[3] and other[1] < box[3]


def shapes(svg, *kinds):
    return [group for group in svg.iter("{*}g") if group.get("class") in kinds]


def assert_readable(svg):
    groups = shapes(svg, "entity", "activity", "agent")
    for group in groups:
        left, top, right, bottom = bounds(group[1])
        for line in map(bounds, group[2:]):
            assert left < line[0] < line[2] < right and top < line[1] < line[3] < bottom
    labels = [
        bounds(text)
        for text in (*svg.findall("{*}text"), *svg.iterfind("*[@class='edge']/{*}text"))
    ]
    boxes = labels + [bounds(group[1]) for group in groups]
    assert not [pair for pair in itertools.combinations(boxes, 2) if overlap(*pair)]
    strokes = [
        around(pair)
        for line in svg.iter("{*}polyline")
        for pair in itertools.pairwise(points(line))
    ]
    assert not [pair for pair in itertools.product(labels, strokes) if overlap(*pair)]
    left, top, right, bottom = around(
        [box[at : at + 2] for box in boxes + strokes for at in (0, 2)]
    )
    assert 0 <= left < right <= float(svg.get("width"))
    assert 0 <= top < bottom <= float(svg.get("height"))


def test_an_items_picture_tells_its_story_in_provs_shapes(archive, staging):
    tell_story(archive, staging)
    svg = drawn(archive, COPY)
    looks = {
        (group.get("class"), etree.QName(group[1]).localname, group[1].get("fill"))
        for group in shapes(svg, "entity", "activity", "agent")
    }
    assert looks == {
        ("entity", "ellipse", "#FFFC87"),
        ("activity", "rect", "#9FB1FC"),
        ("agent", "polygon", "#FED37F"),
    }
    assert {len(points(group[1])) for group in shapes(svg, "agent")} == {5}
    assert set(texts(svg)) >= {
        *("Master, version 1", "File, version 1", "File, version 2", "Conversion to PNG"),
        *("Description 3", "Moved", "Published", "Rights", "migration", AGENT),
        *("wasDerivedFrom", "wasRevisionOf", "wasGeneratedBy", "used", "wasAssociatedWith"),
    }
    for path in (COPY, "PZ", None):
        assert_readable(drawn(archive, path))


def test_a_picture_lacks_nothing_for_reading_only_some_terms_of_events(
    archive, staging, monkeypatch
):
    tell_story(archive, staging)
    pictures = [exported(archive, path, "svg") for path in (COPY, "PZ")]
    monkeypatch.setattr(lineage, "_EVENT_TERMS", ())
    assert [exported(archive, path, "svg") for path in (COPY, "PZ")] == pictures


def test_names_and_values_stay_text(archive, staging):
    staging.put("a/x & 'y' 陶器 " + "W" * 60 + ".txt")
    archive.ingest(
        staging, root=staging, agent="</text><script>a()</script>", message="]]>\n<a href='x'>"
    )
    svg = drawn(archive, "a")
    tags = {etree.QName(element).localname for element in svg.iter()}
    assert tags == {"svg", "title", "g", "text", "rect", "ellipse", "polygon", "polyline", "path"}
    assert "</text><script>a()</script>" in [title.text for title in svg.iter("{*}title")]
    assert_readable(svg)


def test_a_picture_says_how_much_it_leaves_out(archive, staging, monkeypatch):
    monkeypatch.setattr(lineage, "MOST_OF_A_KIND", 2)
    for number in range(lineage.MOST_ITEMS + 3):
        staging.put(f"a/b/{number:02}.txt")
    archive.ingest(staging, root=staging)
    said = " ".join(texts(drawn(archive, "a")))
    assert "left out: 3 items" in said and "1 folder inside" in said
    assert "09.txt" in said and "10.txt" not in said
    for title in "xyz":
        archive.edit("a/b/00.txt", set={"title": title})
    said = " ".join(texts(svg := drawn(archive, "a/b/00.txt")))
    assert "2 earlier descriptions" in said and "title: z" in said and "title: x" not in said
    assert_readable(svg)


@pytest.mark.parametrize("text", ["start" + "W" * 99 + ".tif", "start" + "陶" * 99 + ".tif"])
def test_a_long_line_keeps_its_start_and_its_end(text):
    line = fit_text(text, 200, 12)
    assert line.startswith("start") and line.endswith(".tif") and text_width(line, 12) <= 200
