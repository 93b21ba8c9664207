"""Named columns from a CSV file, however a person or a spreadsheet saved it."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_CSV_BYTES
from dep_ros.base.text import quoted, read_text

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 50
_SI_UNIT = re.compile(r"\s*[(\[](m|s)[)\]]$")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Thousands can be told from decimals when a different mark follows them.
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.' ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
# How spreadsheets, pandas, R and databases write a value that is missing.
_MISSING = re.compile(r"|[+-]?nan|n/?a|<na>|null|none|[-–—?]+|#[a-z/0]+[!?]?", re.IGNORECASE)
_TOTAL = re.compile(r"\W*((grand |sub)?totals?|sum|mean|average|count)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """The cells of a file's rows, as trimmed text."""

    path: Path
    delimiter: str
    lines: list[int]  # each row's line in the file
    cells: dict[str, list[str]]
    skipped: list[int]  # the lines that hold no position

    def error(self, row: int, problem: str) -> InputError:
        """An error that points at a row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def numbers(self, names: Sequence[str], *, optional: bool = False) -> NDArray[np.float64]:
        """Finite numbers, (rows, names). A decimal comma is read where it can mean nothing else.

        If they are `optional`, any other cell, or a column that isn't there, is NaN.
        """
        columns = [self.cells.get(name, [""] * len(self.lines)) for name in names]
        with suppress(ValueError):
            if np.isfinite(values := np.array(columns, float).T).all():
                return values
        plain = [[_ungrouped(cell) for cell in cells] for cells in columns]
        mark = self._decimal_mark([cell for cells in plain for cell in cells])
        values = np.empty((len(self.lines), len(names)))
        for column, name in enumerate(names):
            for row, cell in enumerate(plain[column]):
                try:
                    value = float(cell.replace(mark, "."))
                except ValueError:
                    value = math.nan
                if not math.isfinite(value) and not optional:
                    unit = {"time": "seconds", "yaw": "radians"}.get(name, "metres")
                    raise self.error(
                        row,
                        f"{name} is {quoted(cell)}. Give {unit} as a plain number such as 1234.5, "
                        "with a decimal point and no thousands separator.",
                    )
                values[row, column] = value if math.isfinite(value) else math.nan
        return values

    def _decimal_mark(self, cells: list[str]) -> str:
        with_comma = [cell for cell in cells if "," in cell]
        if not with_comma or any("." in cell for cell in cells):
            return "."
        # Spreadsheets use semicolons exactly where the comma is the decimal mark.
        clear = self.delimiter == ";" or not all(map(_THOUSANDS_OR_DECIMALS.fullmatch, with_comma))
        return "," if clear else "."


def read_columns(
    path: Path, what: str, names: Sequence[str], optional: Sequence[str] = (), *, skip: bool = False
) -> Columns:
    """Read the columns `names`, and those of `optional` that are there.

    Titles, comments, empty rows and other columns are passed over. With `skip`, so are rows with
    no position, rows of units and totals.
    """
    text = read_text(path, what, MAX_CSV_BYTES)
    delimiter, header_line, header = _find_header(path, what, text, names)
    places = {name: header.index(name) for name in (*names, *optional) if header.count(name) == 1}
    needed, numeric = (
        [places[name] for name in names],
        [places[name] for name in ("time", "x", "y")],
    )
    lines, rows, skipped, fewest = [], [], [], max(needed) + 1
    for line, given in _rows(path, text, delimiter, skip=header_line):
        row = given + [""] * (len(header) - len(given))
        time, x, y = (row[place] for place in numeric)
        whole = len(given) >= fewest and not any(row[len(header) :])
        # Most rows are plain, and need none of these looks.
        if not (
            whole and (time[-1:] + x[-1:] + y[-1:]).isdigit() and row[0][:1].isdigit()
        ) or not all(row[place] for place in needed):
            if not any(row) or _is_remark(given, header) or _headings(given) == header:
                continue
            empty = [name for name in names if not row[places[name]]]
            if skip and _holds_no_position(row, time, (x, y), whole, bool(empty)):
                skipped.append(line)
                continue
            if not whole:
                raise InputError(
                    f"{path}, line {line}: {quoted(delimiter.join(given))} doesn't have the "
                    f"header's {len(header)} cells. Mend or remove it. Between commas, a number "
                    "needs a decimal point."
                )
            if empty:
                raise InputError(
                    f"{path}, line {line}: {empty[0]} is empty. Fill it in, or remove the row."
                )
        lines.append(line)
        rows.append(row)
    cells = {name: [row[place] for row in rows] for name, place in places.items()}
    return Columns(path, delimiter, lines, cells, skipped)


def _holds_no_position(
    row: list[str], time: str, position: tuple[str, str], whole: bool, has_gaps: bool
) -> bool:
    """Whether it is a row of units, a total, or lacks its time or its place."""
    if not re.search(r"\d", time + "".join(position)) or _TOTAL.match(time):
        return True
    if has_gaps and any(map(_TOTAL.match, row)):
        return True
    return whole and any(map(_MISSING.fullmatch, (time, *position)))


def _find_header(
    path: Path, what: str, text: str, names: Sequence[str]
) -> tuple[str, int, list[str]]:
    candidates = [
        (delimiter, number, _headings(row))
        for number, line in enumerate(islice(io.StringIO(text), _LINES_ABOVE_HEADER), start=1)
        for delimiter in _DELIMITERS
        for _, row in _rows(path, line.lstrip("#")[:10_000], delimiter)
    ]
    wanted = f"The {what} needs a header row with the columns {', '.join(names)}."
    if not text.strip() or not candidates:
        raise InputError(f"{path} is empty. {wanted}")
    # Spaces come last, because a title may name the columns too.
    delimiter, number, header = max(
        candidates, key=lambda found: (len(set(names) & set(found[2])), found[0] != " ")
    )
    missing = [name for name in names if name not in header]
    if missing:
        found = f"Line {number} has {quoted(', '.join(header))}."
        raise InputError(f"{path} has no column {', '.join(missing)}. {found} {wanted}")
    for name in names:
        if header.count(name) > 1:
            raise InputError(f"{path}, line {number}: two columns are named {name}. Rename one.")
    return delimiter, number, header


def _rows(path: Path, text: str, delimiter: str, skip: int = 0) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), skip, None)
    trimmed = map(str.strip, lines) if delimiter == " " else lines
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield skip + reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        line = skip + reader.line_num
        raise InputError(f"{path}, line {line}: {error}. Look for an unclosed quote.") from None


def _headings(row: list[str]) -> list[str]:
    return [_SI_UNIT.sub("", cell.lower()) for cell in row]


def _is_remark(row: list[str], header: list[str]) -> bool:
    """A comment, but not a row that starts with a spreadsheet's #N/A or an id such as #1."""
    marked = row[0].startswith(("#", "```"))
    return marked and (row[0].startswith("# ") or sum(map(bool, row)) < len(header) - 1)


def _ungrouped(cell: str) -> str:
    grouped = _GROUPED.fullmatch(cell)
    return cell if grouped is None else cell.replace(grouped[1], "")
