import pytest

from segmenter.errors import SegmenterError
from segmenter.labelled.class_files import Entry, read_class_file

NAMES = ["sky", "traffic light", "café"]
COLOURS = [(0, 0, 0), (255, 128, 0), (1, 2, 3)]
PLAIN = [Entry(name) for name in NAMES]
NUMBERED = [Entry(name, number) for name, number in zip(NAMES, (0, 3, 7), strict=True)]
COLOURED = [Entry(name, None, colour) for name, colour in zip(NAMES, COLOURS, strict=True)]
FULL = [Entry(e.name, e.number, colour) for e, colour in zip(NUMBERED, COLOURS, strict=True)]


def lines(pattern, header=""):
    rows = [
        pattern.format(
            name=e.name, n=e.number, r=e.colour[0], g=e.colour[1], b=e.colour[2], hex=bytes(e.colour).hex()
        )
        for e in FULL
    ]
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lines("{name}"), PLAIN),
        (lines('  "{name}" ', "name"), PLAIN),
        ("sky, traffic light, café", PLAIN),
        (lines("{n} {name}", "# my classes"), NUMBERED),
        (lines("{n}: {name}"), NUMBERED),
        (lines("{n} - {name}"), NUMBERED),
        (lines("{name}={n}"), NUMBERED),
        (lines("{name}\t{n}"), NUMBERED),
        (lines("{n}.0;{name};;"), NUMBERED),
        (lines("{n}, {name}", "Pixel Value, Class"), NUMBERED),
        (lines("{n},{name}", "label,name"), NUMBERED),
        (lines("{n};{name};a remark", "sep=;\nMy classes;;\n;;\nID;Label;Notes"), NUMBERED),
        (lines("{r} {g} {b}\t{name}"), COLOURED),
        (lines("#{hex} {name}"), COLOURED),
        (lines("{name} ({r}, {g}, {b})"), COLOURED),
        (lines("{name}:{r},{g},{b}::", "# label:color_rgb:parts:actions"), COLOURED),
        (lines("{name},{r},{g},{b}", "name,r,g,b"), COLOURED),
        (lines("{name},{r},{g},{b},255"), COLOURED),
        (lines("{n} {name} {r} {g} {b}", "id name r g b"), FULL),
        (lines("{n} {r} {g} {b} {name}"), FULL),
        (lines("{name},{n},{r},{g},{b}"), FULL),
        (lines("{n}|{name}|#{hex}"), FULL),
        (lines("{hex}\t{name}\t{n}", "Color\tClass name\tIndex"), FULL),
        (lines('{n},{name},"{r},{g},{b}"', "id,name,colour"), FULL),
        (lines("{n},{name},{r},{g},{b}", "id,name,rgb"), FULL),
        ("type 1\ntype 2", [Entry("type 1"), Entry("type 2")]),
        ("grass\nroute 66", [Entry("grass"), Entry("route 66")]),
        ("1 zone 2\n2 car (parked)", [Entry("zone 2", 1), Entry("car (parked)", 2)]),
        ("0 soil\n1-9 seed", [Entry("soil", 0), Entry("seed", 1, last=9)]),
    ],
)
def test_text_and_tables(folder, text, expected):
    assert read_class_file(folder.write("classes.txt", text)) == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (NAMES, PLAIN),
        ({"classes": NAMES, "version": 2}, PLAIN),
        ({"classes": NAMES, "palette": COLOURS}, COLOURED),
        ({e.name: e.number for e in FULL}, NUMBERED),
        ({"id2label": {e.number: e.name for e in FULL}}, NUMBERED),
        ({e.name: e.colour for e in FULL}, COLOURED),
        ({e.name: "#" + bytes(e.colour).hex() for e in FULL}, COLOURED),
        ({"#" + bytes(e.colour).hex(): e.name for e in FULL}, COLOURED),
        ([{"id": e.number, "name": e.name, "color": e.colour} for e in FULL], FULL),
        ({e.name: {"value": e.number, "rgb": e.colour} for e in FULL}, FULL),
        ({e.number: {"name": e.name, "colour": e.colour} for e in FULL}, FULL),
        (
            {"sky": "blue", "sand": "tan"},
            [Entry("sky", None, (0, 0, 255)), Entry("sand", None, (210, 180, 140))],
        ),
    ],
)
def test_json(folder, value, expected):
    assert read_class_file(folder.write("classes.json", value)) == expected


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_endings(folder, encoding, ending):
    assert (
        read_class_file(folder.write("c.csv", lines("{n};{name}").replace("\n", ending), encoding))
        == NUMBERED
    )


def test_mixed_encodings_are_refused(folder):
    folder.path("c.txt").write_bytes("été\nforêt\n".encode() + "café".encode("cp1252"))
    with pytest.raises(SegmenterError, match="line 3 is not UTF-8"):
        read_class_file(folder.path("c.txt"))


def test_other_code_page_is_detected_and_reported(folder, caplog):
    names = ["небо", "дорога", "здание", "автомобиль", "пешеход"]
    assert [e.name for e in read_class_file(folder.write("c.txt", "\n".join(names), "cp1251"))] == names
    assert "read as cp1251" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("c.txt", "\n", "lists no classes"),
        ("c.txt", "0 sky\n0 road", "both have the number 0"),
        ("c.txt", "0 sky\nroad", "only one of"),
        ("c.txt", "sky 0 0 0\nroad 300 0 0", "line 2: .* not a colour"),
        ("c.csv", "id,name\nx,sky", "line 2: 'x' is not a whole number"),
        ("c.json", '["sky", ', "not valid JSON"),
        ("c.json", "7", "expected a list"),
        ("c.json", "[null]", "no name"),
    ],
)
def test_errors(folder, name, text, cause):
    with pytest.raises(SegmenterError, match=f"{name}: .*{cause}"):
        read_class_file(folder.write(name, text))
