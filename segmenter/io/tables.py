"""CSV files that a spreadsheet opens without running anything in them."""

import csv
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from segmenter.io.atomic import atomic_path

TABLE_COLUMNS = ("object", "class", "class_number")
"""The first columns of a table of objects. It has no room for a stamp, so is known by these."""


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows under their column titles. Text that looks like a formula gets a leading quote."""
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows({column: _as_text(cell) for column, cell in row.items()} for row in rows)


def has_columns(path: Path, columns: Sequence[str]) -> bool:
    """Whether a file is a table that begins with `columns`."""
    start = ",".join(columns).encode()
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")):
        return f"'{cell}"
    return cell
