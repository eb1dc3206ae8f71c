"""Finding the headings and the rows of numbers in a text."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits, units
from kalidar.formats.parsing.reading import UnknownFormat
from kalidar.formats.parsing.wording import counted
from kalidar.formats.tables import dialect, headings, numbers
from kalidar.formats.tables.dialect import is_comment, split
from kalidar.model.arrays import Floats

_DATE = re.compile(r"\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}")
_NO_TABLE = "it holds no table with two or more columns of numbers"
_MOST_NUMERIC_TITLES = 8


@dataclass(frozen=True, eq=False)
class Column:
    position: int  # from 1
    heading: str  # empty if there is none
    values: Floats  # NaN where a cell is blank or no number

    @property
    def label(self) -> str:
        return self.heading or f"column {self.position}"

    @cached_property
    def words(self) -> list[str]:
        return headings.words_of(self.heading)

    @property
    def unit(self) -> units.Unit | None:
        return headings.unit_in(self.words)

    @property
    def counts_rows(self) -> bool:
        """Whether it is 0, 1, 2, ... or 1, 2, 3, ..."""
        return self.values[0] in (0, 1) and bool(np.all(np.diff(self.values) == 1))


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]  # those that hold numbers
    remarks: list[str]
    skipped: int  # rows
    texts: list[list[str]] = field(default_factory=list)  # the cells of the other columns


def looks_like_table(text: str) -> bool:
    """Whether the start of a file is mostly rows of numbers."""
    lines = [line for line in text.split("\n") if line.strip(' \t,;|"\xa0')]
    return "\0" not in text and bool(lines) and dialect.best_delimiter(lines)[1] > 0.3


def parse_table(text: str) -> Table:
    lines = dialect.lines_of(text)
    delimiter, _ = dialect.best_delimiter(lines)
    rows = (split(line, delimiter) for line in dialect.sample_of([x for x in lines if not is_comment(x)]))
    sample = [row for row in rows if not is_comment(row[0]) and dialect.share_of_numbers(row) >= 0.5]
    if not sample:
        raise UnknownFormat(_NO_TABLE)
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    limits.check_at_most(width * len(lines), limits.TABLE_CELLS, "cells")
    numeric = _numeric_positions([row for row in sample if len(row) == width])
    first = _first_data_row(lines, delimiter, width, numeric)
    body = [line for line in lines[first:] if not is_comment(line)]
    if delimiter == ",":
        _refuse_decimal_commas(lines[:first], body, sample)
    names = _headings(lines[:first], delimiter, width)
    if (values := _tidy_columns(body, delimiter, sample, numeric)) is not None:
        return Table([Column(at + 1, names[at], values[at]) for at in numeric], [], 0)
    limits.check_at_most(width * len(body), limits.UNTIDY_TABLE_CELLS, "cells for a table with text or gaps")
    return _untidy_table(body, delimiter, names, numeric)


def _tidy_columns(
    body: list[str], delimiter: str | None, sample: list[list[str]], numeric: list[int]
) -> Floats | None:
    """(columns, rows), if every row is nothing but plain numbers. That is some thirty times as fast."""
    if numeric != list(range(len(numeric))) or any(any(row[len(numeric) :]) for row in sample):
        return None
    if delimiter:
        body = [line.rstrip(delimiter) for line in body]
    has_comma = delimiter != "," and any("," in line for line in body)
    if delimiter == ";" or has_comma:
        marks = {","} if has_comma else set()
        marks |= {"."} if any("." in line for line in body) else set()
        if len(marks) > 1 or marks != numbers.decimal_marks_shown([cell for row in sample for cell in row]):
            return None
        body = [line.replace(",", ".") for line in body]
    try:
        values = np.loadtxt(body, delimiter=delimiter, comments=None, ndmin=2).T
    except ValueError:
        return None
    if len(values) != len(numeric) or not np.isfinite(values).any(axis=0).all():
        return None
    values[~np.isfinite(values)] = np.nan
    return np.ascontiguousarray(values)


def _untidy_table(body: list[str], delimiter: str | None, names: list[str], numeric: list[int]) -> Table:
    rows = [row for line in body if not is_comment((row := split(line, delimiter))[0])]
    kept = [fitted for row in rows if (fitted := _fit(row, len(names), numeric, delimiter, row is rows[-1]))]
    by_position = dict(enumerate(map(list, zip(*kept, strict=True))))
    if not by_position:
        raise UnknownFormat(_NO_TABLE)
    cells = [by_position.pop(position) for position in numeric]
    values = numbers.parse_columns(cells, delimiter)
    columns = [Column(at + 1, names[at], each) for at, each in zip(numeric, values, strict=True)]
    skipped = len(rows) - len(kept)
    remarks = [f"skipped {counted(skipped, 'row')} unlike the rest of the table"] if skipped else []
    return Table(columns, remarks + _unreadable_remark(cells, values), skipped, list(by_position.values()))


def _numeric_positions(rows: list[list[str]]) -> list[int]:
    """Columns of text, such as times and names, are left out."""
    positions = []
    for position, cells in enumerate(zip(*rows, strict=True)):
        present = [cell for cell in cells if not numbers.is_missing(cell)]
        if present and 2 * sum(map(numbers.is_number, present)) >= len(present):
            positions.append(position)
        elif present and dialect.holds_unit(present[-1]):
            raise InputError(f"cells such as {present[-1]!r} hold a unit; move it to the column's heading")
    return positions


def _first_data_row(lines: list[str], delimiter: str | None, width: int, numeric: list[int]) -> int:
    """A title may be numbers too, such as `532 nm,600`. Headings that name an axis show where it ends."""
    starts = (n for n, line in enumerate(lines) if _is_data_row(split(line, delimiter), width, numeric))
    first = next(starts, None)
    if first is None:
        raise UnknownFormat(_NO_TABLE)
    for index in range(max(0, first - 2), min(len(lines), first + _MOST_NUMERIC_TITLES)):
        row = split(lines[index].lstrip(dialect.COMMENT_MARKS), delimiter)
        if (
            any(map(headings.names_an_axis, row))
            and dialect.share_of_numbers(row) < 0.5
            and len(row) >= width
        ):
            if index < first:
                break
            return next((start for start in starts if start > index), first)
    return first


def _is_data_row(row: list[str], width: int, numeric: list[int]) -> bool:
    """Headings may be numbers, such as wavelengths, but the first of them is a word."""
    if not numeric or len(row) != width or is_comment(row[0]):
        return False
    first, *others = (row[position] for position in numeric)
    is_damaged_number = numbers.is_missing(first) or bool(re.search(r"(?<!\w)\d", first))
    return numbers.is_number(first) or (
        is_damaged_number and bool(others) and all(map(numbers.is_number, others))
    )


def _refuse_decimal_commas(above: list[str], body: list[str], sample: list[list[str]]) -> None:
    """Between commas, `262,5,1200` makes one column too many."""
    if any(mark in line for line in dialect.sample_of(body) for mark in '."'):
        return
    names = [
        row for line in above[-2:] if any(map(headings.names_an_axis, row := split(line.lstrip("#%! "), ",")))
    ]
    if names:
        has_row_names = sample[0][0] in ("0", "1") and all(len(row) == len(names[-1]) + 1 for row in sample)
        has_row_names &= split(body[-1], ",")[0] in (str(len(body) - 1), str(len(body)))
        wider = sum(any(row[len(names[-1]) :]) for row in sample)
        is_split = len(names[-1]) > 1 and wider > 0.1 * len(sample) and wider > 1 and not has_row_names
    else:
        halves = (row[1] in ("5", "50", "25", "75") and len(row) > 2 for row in sample)
        is_split = not above and len(sample) > 3 and all(halves)
    if is_split:
        raise InputError(
            f"rows such as {max(body[:50], key=lambda line: line.count(','))[:40]!r} seem to use commas both "
            "between columns and as decimal marks; save it with decimal points, or with semicolons"
        )


def _fit(
    row: list[str], width: int, numeric: list[int], delimiter: str | None, last: bool
) -> list[str] | None:
    """The row at the table's width. Between blanks, or in a last row cut short, a gap cannot be placed."""
    if any(row[width:]) or (len(row) < width and (delimiter is None or last)):
        return None
    row = row + [""] * (width - len(row))
    return row if any(numbers.is_number(row[position]) for position in numeric) else None


def _headings(lines: list[str], delimiter: str | None, width: int) -> list[str]:
    """From the last line above the numbers that has a word for each column, or for each its unit."""
    fitting = [row for line in lines[-8:] if (row := _heading_row(line, delimiter, width))]
    if not fitting:
        return [""] * width
    if len(fitting) > 1 and any(units.find(cell.strip("()[]")) for cell in fitting[-1]):
        return [f"{name} {unit}".strip() for name, unit in zip(fitting[-2], fitting[-1], strict=True)]
    return fitting[-1]


def _heading_row(line: str, delimiter: str | None, width: int) -> list[str] | None:
    line = line.lstrip(dialect.COMMENT_MARKS + " ")
    if not re.search(r"[^\W\d_]", line) or line.lower().startswith("sep="):
        return None
    attempts = [split(line, delimiter)]
    if delimiter in (None, "\t"):  # names of several words, and units that stand apart
        attempts += [split(re.sub(r"\s+(?=[(\[])", "", line), None), re.split(r"\s{2,}|\t", line.strip())]
    for row in attempts:
        if _DATE.search(row[0]):  # a title: dates may head signal columns, but never the first
            continue
        if len(row) == width - 1 and delimiter and width > 3 and all(row):
            row = ["", *row]  # R leaves its row names without a heading
        # A spreadsheet pads a title with empty cells, and leaves the heading of row numbers empty.
        if len(row) >= width and not any(row[width:]) and sum(map(bool, row)) >= max(2, width / 2):
            return row[:width]
    return None


def _unreadable_remark(cells: list[list[str]], values: list[Floats]) -> list[str]:
    unreadable = [
        column[index]
        for column, parsed in zip(cells, values, strict=True)
        for index in np.flatnonzero(np.isnan(parsed))
        if not numbers.is_missing(column[index])
    ]
    if not unreadable:
        return []
    count = counted(len(unreadable), "cell")
    return [f"{count} without a number taken as missing, such as {unreadable[0][:30]!r}"]
