"""Text and JSON files as editors and spreadsheets save them."""

import codecs
import json
import locale
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.io.pixels import notice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "big5", "cp949"]


def read_text(path: Path) -> str:
    """The text of a file in any usual encoding, with `\\n` line ends and composed accents."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SegmenterError(f"{path}: cannot read: {error.strerror}") from error
    try:
        text = data.decode(_marked_encoding(data))
    except UnicodeDecodeError:
        text = _decode_legacy(path, data)
    if "\0" in text:
        raise SegmenterError(f"{path}: not a text file")
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def parse_json(path: Path, text: str) -> Any:
    """The value of `text`, which was read from `path`."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise SegmenterError(f"{path}: not valid JSON: {error.msg} (line {error.lineno})") from error
    except (RecursionError, ValueError) as error:
        raise SegmenterError(f"{path}: not valid JSON: too deeply nested, or a number too long") from error


def folded(name: str) -> str:
    """`name` in a form that compares equal whatever its letter case and the coding of its characters."""
    return unicodedata.normalize("NFKC", name).casefold()


def tidy(text: str) -> str:
    """`text` on one line, with single spaces and no control characters."""
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f]", "", text).split())


def some(items: Iterable[object], limit: int = 5) -> str:
    """The first few `items` for a message."""
    names = [tidy(str(item)) for item in items]
    return ", ".join(names[:limit]) + (f" and {len(names) - limit} more" if len(names) > limit else "")


def counted(count: int, noun: str) -> str:
    """For example "1 mask" or "2 masks"."""
    return f"{count} {noun}" + ("" if count == 1 else "s")


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 20:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"


def _decode_legacy(path: Path, data: bytes) -> str:
    as_utf8 = data.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        line = as_utf8[: as_utf8.index("\ufffd")].count("\n") + 1
        raise SegmenterError(f"{path}: line {line} is not UTF-8, though the rest is; save it again as UTF-8")
    # Detection is unreliable on a few words, so this computer's code page and the commonest come first.
    for encoding in (locale.getencoding(), "cp1252"):
        text = data.decode(encoding, errors="replace")
        if "\ufffd" not in text and (encoding == locale.getencoding() or _looks_western(text)):
            break
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
        if best is None:
            raise SegmenterError(f"{path}: not text in a known encoding; save it as UTF-8")
        text, encoding = str(best), best.encoding
    notice(f"{path}: not UTF-8, so read as {encoding}; if names look wrong, save it as UTF-8")
    return text


def _looks_western(text: str) -> bool:
    """Whether the characters beyond ASCII are accented letters here and there, as in Western languages."""
    others = "".join(" " if character.isascii() else character for character in text).split()
    return all(
        len(run) <= 2 and all(("À" <= c <= "ÿ" or c in "œŒµ°€£\xa0\u2013\u2014\u2019“”") for c in run)
        for run in others
    )
