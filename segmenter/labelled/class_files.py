"""Class files: names, with numbers or colours or both, as text, CSV or JSON."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from segmenter.classes import Colour
from segmenter.errors import SegmenterError
from segmenter.io.colours import parse_colour
from segmenter.io.text import folded, parse_json, read_text, tidy

# Column titles and JSON keys, without case or punctuation; in each field the surest comes first.
_FIELDS = {
    "name": "name classname labelname categoryname title class label category names classes labels "
    "description",
    "number": "pixelvalue value id classid labelid categoryid index idx number classnumber classindex "
    "pixel grey gray greyvalue grayvalue code no class label",
    "colour": "colour color rgb hex colourrgb colorrgb rgbcolour rgbcolor hexcolour hexcolor colourhex "
    "colorhex rgbvalues colourcode colorcode",
    "red": "r red",
    "green": "g green",
    "blue": "b blue",
    "ignore": "ignore ignored ignoreineval",
}
_TITLES = {title for titles in _FIELDS.values() for title in titles.split()}
_LISTS = ("classes", "labels", "categories", "id2label", "label2id", "names", "classnames", "labelmap")
_PALETTES = ("palette", "colors", "colours", "segmentationcolors")
_CVAT_LINE = re.compile(r"([^:]+):\s*(\d+,\s*\d+,\s*\d+)?\s*:[^:]*:[^:]*")  # name:colour:parts:actions
_NUMBER = re.compile(r"([+-]?\d{1,10})(?:[.,]0+)?(?:(?:-|\.\.)(\d{1,10}))?[.)]?")
_TOKEN = re.compile(r"""[^\s,;:=|"'()\[\]]+""")
_HEX = re.compile(r"#[0-9a-f]{6}(?:[0-9a-f]{2})?\b", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """One class as a file declares it. With `last`, it takes every value from `number` to `last`."""

    name: str
    number: int | None = None
    colour: Colour | None = None
    last: int | None = None
    ignored: bool = False


def read_class_file(path: Path) -> list[Entry]:
    """The entries of a class file, in its order. Either all have numbers or none has."""
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or re.match(r'\s*(\{|\[\s*["{])', text)
    entries = entries_from_json(path, parse_json(path, text)) if is_json else _from_text(path, text)
    if not entries:
        raise SegmenterError(f"{path}: lists no classes")
    owners: dict[int | None, str] = {}
    for entry in entries:
        if (entry.number is None) != (entries[0].number is None):
            raise SegmenterError(
                f"{path}: only one of '{entries[0].name}' and '{entry.name}' has a number; "
                "give every class one, or none"
            )
        owner = owners.setdefault(entry.number, entry.name)
        if entry.number is not None and owner != entry.name and 0 <= entry.number != 255:
            raise SegmenterError(f"{path}: '{owner}' and '{entry.name}' both have the number {entry.number}")
    return entries


def numbered(entries: list[Entry], first: int = 0) -> list[Entry]:
    """`entries`, numbered in order if they have no numbers. LabelMe's lists begin with `__ignore__` as -1."""
    if entries[0].number is not None:
        return entries
    first -= entries[0].name == "__ignore__"
    return [replace(entry, number=number) for number, entry in enumerate(entries, first)]


def entries_from_json(path: Path, value: Any) -> list[Entry]:
    """Entries from a list of names or records, or a mapping between names and numbers or colours."""
    if isinstance(value, dict):
        fields = {_title(key): item for key, item in value.items()}
        for key in _LISTS:
            if isinstance(fields.get(key), list | dict) and _colour(fields[key]) is None:
                entries = entries_from_json(path, fields[key])
                colours = next(filter(None, map(fields.get, _PALETTES)), None)
                if isinstance(colours, list) and len(colours) >= len(entries):
                    return _with_palette(path, entries, colours)
                return entries
        return [_from_item(path, key, item) for key, item in value.items()]
    if not isinstance(value, list):
        raise SegmenterError(f"{path}: expected a list or a mapping of classes")
    return [_from_record(f"{path}: class {n}", _as_record(item)) for n, item in enumerate(value, 1)]


def _with_palette(path: Path, entries: list[Entry], colours: list[Any]) -> list[Entry]:
    """The colours go in the order of the classes' numbers, as the keys of a mapping have none."""
    pairs = list(zip(sorted(entries, key=lambda entry: entry.number or 0), colours, strict=False))
    if wrong := [colour for _, colour in pairs if _colour(colour) is None]:
        raise SegmenterError(f"{path}: {wrong[0]!r} is not a colour")
    return [replace(entry, colour=_colour(colour)) for entry, colour in pairs]


def _from_item(path: Path, key: str, value: Any) -> Entry:
    record = _as_record(value)
    if _NUMBER.fullmatch(key.strip()) or (parse_colour(key) and not key.isalpha()):
        return _from_record(f"{path}: '{key}'", _as_record(key) | record)
    if isinstance(value, str) and "name" in record:
        record = {"colour": value}
    return _from_record(f"{path}: '{key}'", {"name": key} | record)


def _as_record(value: Any) -> dict[str, Any]:
    """A JSON value as named fields: a bare value is a number, a colour or a name, by its looks."""
    if isinstance(value, dict):
        return value
    if _NUMBER.fullmatch(str(value).strip()):
        return {"number": value}
    if _colour(value) and not str(value).isalpha():
        return {"colour": value}
    if isinstance(value, list):
        return {key: item for part in value for key, item in _as_record(part).items()}
    return {"name": value}


def _from_record(where: str, record: Mapping[str, Any]) -> Entry:
    """An entry from a JSON object or from a table's row under its column titles."""
    given = {_title(k): v for k, v in record.items() if v is not None and str(v).strip()}
    found = {field: [t for t in titles.split() if t in given] for field, titles in _FIELDS.items()}
    # "class" and "label" head a column of names in some files and of numbers in others.
    for title in set(found["name"]) & set(found["number"]):
        found["name" if _NUMBER.fullmatch(str(given[title]).strip()) else "number"].remove(title)
    value = {field: given[titles[0]] for field, titles in found.items() if titles}
    number = last = colour = None
    if "number" in value:
        if not (match := _NUMBER.fullmatch(str(value["number"]).strip())):
            raise SegmenterError(f"{where}: {value['number']!r} is not a whole number")
        number, last = int(match[1]), int(match[2]) if match[2] else None
    written = value.get("colour", [value[part] for part in ("red", "green", "blue") if part in value])
    if written != [] and (colour := _colour(written)) is None:
        raise SegmenterError(f"{where}: {written!r} is not a colour; write it as #rrggbb or R G B, 0 to 255")
    name = value.get("name", None if number is None else f"class {number}")
    if not isinstance(name, str):
        raise SegmenterError(f"{where}: the class has no name")
    ignored = folded(str(value.get("ignore"))).strip() in ("true", "yes", "1")
    return Entry(tidy(name), number, colour, last, ignored)


def _colour(value: Any) -> Colour | None:
    if isinstance(value, list):
        if all(isinstance(part, float) and 0 <= part <= 1 for part in value):
            value = [round(255 * part) for part in value]
        value = " ".join(re.sub(r"[.,]0+$", "", str(part).strip()) for part in value)
    if not isinstance(value, str):
        return None
    from PIL import ImageColor

    if value.strip().lower() in ImageColor.colormap:
        red, green, blue = ImageColor.getrgb(value.strip())[:3]
        return red, green, blue
    return parse_colour(value)


def _title(text: str) -> str:
    return re.sub(r"[\W_]", "", folded(text))


def _from_text(path: Path, text: str) -> list[Entry]:
    lines = {
        f"{path}: line {n}": line.strip("\n")
        for n, line in enumerate(text.split("\n"), 1)
        if _TOKEN.search(line) and not re.match(r'"?sep=', line)
    }
    rows = {at: line for at, line in lines.items() if _HEX.match(line.strip()) or not _is_comment(line)}
    for position, (at, line) in enumerate(list(lines.items())[:5]):
        for delimiter in ",;\t|":
            titles = _cells(line, delimiter)
            if at in rows and _is_header(titles):
                body = [place for place in list(lines)[position + 1 :] if place in rows]
                return [_from_row(place, titles, _cells(rows[place], delimiter)) for place in body]
    first = next(iter(rows), "")
    if len(rows) > 1 and all(_title(word) in _TITLES for word in _TOKEN.findall(rows[first])):
        words = [_title(word) for word in _TOKEN.findall(rows[first])]
        if len(words) > 1 or words[0] in ("name", "names", "class", "classes", "labels", "classname"):
            del rows[first]
    if len(rows) == 1 and not re.search(r"\d", rows.get(first, "0")):
        return [Entry(name.strip(" \"'")) for name in re.split(r"[,;\t|]", rows[first]) if name.strip()]
    return _from_lines(rows)


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "//", "```"))


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _is_header(cells: list[str]) -> bool:
    titles = [_title(cell) for cell in cells]
    named = any(title in _FIELDS["name"].split() for title in titles)
    return named and sum(title in _TITLES for title in titles) >= 2


def _from_row(where: str, titles: list[str], cells: list[str]) -> Entry:
    cells = [cell.strip() for cell in cells]
    if any(cells[len(titles) :]) and _title(titles[-1]) in _FIELDS["colour"].split():
        cells[len(titles) - 1] = " ".join(cells[len(titles) - 1 :])  # R,G,B without quotes
    return _from_record(where, dict(zip(titles, cells, strict=False)))


def _from_lines(rows: dict[str, str]) -> list[Entry]:
    """Lines without column titles: a name, with a number and a colour before or after it."""
    cvat = {at: match for at, line in rows.items() if (match := _CVAT_LINE.fullmatch(line.strip()))}
    if any(match[0].endswith("::") for match in cvat.values()):
        if others := [at for at in rows if at not in cvat]:
            raise SegmenterError(f"{others[0]}: expected name:R,G,B:: as on the other lines")
        return [_from_record(at, {"name": match[1], "colour": match[2]}) for at, match in cvat.items()]
    has_alpha = all(re.search(r"(\b\d+\W+){3}255\W*$", line) for line in rows.values()) and len(rows) > 1
    trimmed = {at: re.sub(r"255\W*$", "", line) if has_alpha else line for at, line in rows.items()}
    records = {where: _split_line(line) for where, line in trimmed.items()}
    # In "route 66" among plain names, or "type 1" and "type 2", the number is part of the name.
    longer = {
        where: match[1]
        for where, record in records.items()
        if "number" in record
        if (
            match := re.search(
                rf"({re.escape(record['name'])} {re.escape(record['number'])})(?!\w)", rows[where]
            )
        )
    }
    numbered_lines = [where for where, record in records.items() if "number" in record]
    same_name = len(records) > 1 and len({record["name"] for record in records.values()}) == 1
    # A space before the number, where commas or the like part the columns, does not make it a column.
    in_column = all(
        re.search(rf"{re.escape(name)}\s*[,;:=|\t]", rows[where]) for where, name in longer.items()
    )
    if len(longer) == len(numbered_lines) and (len(longer) < len(records) or same_name or in_column):
        for where, name in longer.items():
            records[where] = records[where] | {"name": name, "number": None}
    return [_from_record(where, record) for where, record in records.items()]


def _split_line(line: str) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if match := _HEX.search(line) or re.search(r"rgba?\([^)]*\)", line):
        record["colour"] = match[0]
        line = line.replace(match[0], " ")
    tokens = [token for token in _TOKEN.finditer(line) if token[0] not in ("-", "->")]
    words = [n for n, token in enumerate(tokens) if not _NUMBER.fullmatch(token[0])]
    start, stop = (words[0], words[-1] + 1) if words else (len(tokens), len(tokens))
    before = [token[0] for token in tokens[:start]]
    # Numbers after the name that are neither its number nor its colour belong to it, as in "1 zone 2".
    needs_number, needs_colour = len(before) in (0, 3), len(before) < 3 and "colour" not in record
    room = [4] * (needs_number and needs_colour) + [3] * needs_colour + [1] * needs_number
    stop = len(tokens) - next((size for size in room if size <= len(tokens) - stop), 0)
    for numbers in (before, [token[0] for token in tokens[stop:]]):
        if len(numbers) in (1, 4, 5):
            record["number"] = numbers.pop(0)
        if numbers:
            record["colour"] = numbers
    name = line[tokens[start].start() : tokens[stop - 1].end()] if words else ""
    return record | {"name": name + ")" * (name.count("(") - name.count(")"))}
