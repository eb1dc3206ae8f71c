"""Numbers with decimal commas, grouped thousands and the other ways in which spreadsheets write them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import Floats

_MISSING = {"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "missing", "inf", "-inf"}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{decimal}]\d*)?", re.ASCII)
    for mark, decimal in ((",", "."), (".", ","), (" '’", ".,"))
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_SPELLINGS = str.maketrans(
    "−–\xa0\u202f\u2009０１２３４５６７８９．－＋", "--   0123456789.-+", "\u200b\u200e\u200f"
)


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = cell.translate(_SPELLINGS)
    return cell.strip().lstrip("='").strip('"').strip()  # Excel's ways of marking a cell as text


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or any(pattern.fullmatch(cell) for pattern in _GROUPED.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or not cell.strip("/") or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def parse_columns(columns: Sequence[Sequence[str]], delimiter: str | None) -> list[Floats]:
    """NaN for any cell that is no number. 1,234 is read as the rest of the table shows, or refused."""
    cells = [cell for column in columns for cell in column]
    if delimiter != ";" and not any("," in cell for cell in cells):
        return [_parse_column(column, ".") for column in columns]
    shown = decimal_marks_shown(cells)
    return [_parse_column(column, _decimal_mark(column, shown, delimiter)) for column in columns]


def decimal_marks_shown(cells: Sequence[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    shown = set()
    for mark, other in (".,", ",."):
        for cell in cells:
            as_decimal = mark in cell and not _GROUPED[mark].fullmatch(cell)
            if (as_decimal or cell.count(other) > 1) and is_number(cell):
                shown.add(mark)
                break
    return shown


def _decimal_mark(column: Sequence[str], shown_in_table: set[str], delimiter: str | None) -> str:
    for shown in (decimal_marks_shown(column), shown_in_table):
        if len(shown) == 1:
            return next(iter(shown))
    doubtful = [cell for cell in column if _GROUPED[","].fullmatch(cell) or _GROUPED["."].fullmatch(cell)]
    if not doubtful:
        return "."
    mark = "," if "," in doubtful[0] else "."
    # Semicolons go with decimal commas, and nobody groups the thousands of every cell but writes no other.
    if (mark == ",") == (delimiter == ";") or (mark == "." and len(doubtful) == len(column)):
        return mark
    raise InputError(
        f"the mark in {doubtful[0]!r} may be a decimal mark or separate thousands; "
        "save the table with decimal points and without thousands separators"
    )


def _parse_column(column: Sequence[str], decimal_mark: str) -> Floats:
    thousands = "," if decimal_mark == "." else "."
    values = np.array([_parse_cell(cell, thousands) for cell in column])
    return np.where(np.isfinite(values), values, np.nan)


def _parse_cell(cell: str, thousands: str) -> float:
    if thousands in cell and _GROUPED[thousands].fullmatch(cell):
        cell = cell.replace(thousands, "")
    elif not _NUMBER.fullmatch(cell) and _GROUPED[" '’"].fullmatch(cell):
        cell = re.sub("[ '’]", "", cell)
    return float(cell.replace(",", ".").lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else math.nan
