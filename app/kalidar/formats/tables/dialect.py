"""How a text divides into cells, and whether it is small enough to be divided."""

import csv
import re
from collections.abc import Sequence

from kalidar.formats.parsing import limits, units
from kalidar.formats.tables import numbers

COMMENT_MARKS = "#%!"
_DELIMITERS = (";", "\t", "|", None, ",")  # None is any run of blanks; the first wins a tie
_SAMPLED_LINES = 120
_SAMPLED_CHARACTERS = 500_000
_JUDGED_CHARACTERS = 1000  # of a line, to find the delimiter
_TITLE_LINES = 1000  # beside the rows


def lines_of(text: str) -> list[str]:
    """Those that are not blank. They are counted and measured before any is parsed."""
    most = limits.TABLE_ROWS + _TITLE_LINES
    lines = text.split("\n", 4 * most)
    if len(lines) <= 4 * most:
        lines = [line for line in lines if line.strip(' \t,;|"\xa0')]
    if len(lines) > most:
        limits.check_at_most(len(lines), limits.TABLE_ROWS, "rows")
    limits.check_at_most(
        max(map(len, lines), default=0), limits.TABLE_LINE_CHARACTERS, "characters in a line"
    )
    return lines


def is_comment(text: str) -> bool:
    return text.startswith(("#", "%", "!")) and not numbers.is_missing(re.split(r"[\s,;]", text[:50])[0])


def sample_of(lines: Sequence[str]) -> Sequence[str]:
    """Some from all over the text; fewer if they are long."""
    length = len(lines[len(lines) // 2]) if lines else 1
    return lines[:: 1 + len(lines) // max(5, min(_SAMPLED_LINES, _SAMPLED_CHARACTERS // length))]


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    limits.check_at_most(len(cells), limits.TABLE_COLUMNS, "columns")
    return [numbers.tidy(cell) for cell in cells]


def share_of_numbers(row: list[str]) -> float:
    present = [cell for cell in row if not numbers.is_missing(cell)]
    count = sum(numbers.is_number(cell) or holds_unit(cell) for cell in present)
    return count / len(present) if count >= 2 else 0.0


def holds_unit(cell: str) -> bool:
    found = re.fullmatch(r"[-+\d.,]+ ?(\D+)", cell)
    return bool(found and units.find(found[1]))


def best_delimiter(lines: list[str]) -> tuple[str | None, float]:
    """The one that gives the most numbers, and their mean share of a row."""
    sample = [line[:_JUDGED_CHARACTERS] for line in sample_of([x for x in lines if not is_comment(x)])] or [
        ""
    ]
    shares = {
        delimiter: sum(share_of_numbers(split(line, delimiter)) for line in sample) / len(sample)
        for delimiter in _DELIMITERS
        if delimiter is None or any(delimiter in line for line in sample)
    }
    best = max(shares.values())
    return next((delimiter, share) for delimiter, share in shares.items() if share >= 0.9 * best)
