"""TOML as people type it: what has one reading is mended, and the rest is refused with its cause."""

import re
import tomllib
import unicodedata
from collections.abc import Callable
from typing import Any

from kalidar.errors import InputError

_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*)'''
)
_END = r"(?:(?=[ \t]*(?:$|[,}]))|[ \t]*;(?=[ \t]*$))"
_DECIMAL_COMMA = re.compile(rf"(=[ \t]*)([-+]?\d+,\d+(?:[eE][-+]?\d+)?){_END}", re.MULTILINE)
_BOOLEAN = re.compile(rf"(=[ \t]*)(true|false){_END}", re.IGNORECASE | re.MULTILINE)
_WIDE_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class TypedFloat(float):
    """It remembers its spelling, so that 2.000 shots can be told from 2.0."""

    def __init__(self, spelling: str) -> None:
        self.spelling = spelling


def two_readings(spelling: str) -> str:
    """Empty unless its point or comma may separate thousands."""
    if not _MAYBE_THOUSANDS.fullmatch(spelling):
        return ""
    as_decimal = spelling.replace(",", ".") if "," in spelling else f"{float(spelling):g}"
    return f"{spelling} could mean {as_decimal} or {re.sub('[.,]', '', spelling)}; write one of those"


def parse_station(text: str) -> dict[str, Any]:
    mended = as_toml(text)
    try:
        return tomllib.loads(mended, parse_float=TypedFloat)
    except RecursionError:
        raise InputError("not a station file: its brackets nest too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = mended.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"not valid TOML: {error}{line and f': {line[:80]!r}'}{_hint(line)}") from None


def as_toml(text: str) -> str:
    lines = text.split("\n")
    first_key = next((index for index, line in enumerate(lines) if re.match(r"[^#]*[=\[]", line)), len(lines))
    titles = (re.sub(r"[\x00-\x1f\x7f]", " ", line).strip() for line in lines[:first_key])
    lines[:first_key] = [f"# {title}" if title[:1] not in "#" else title for title in titles]
    return _outside_strings("\n".join(lines), _mended)


def _outside_strings(text: str, change: Callable[[str, int], str]) -> str:
    """`change` gets each stretch between strings and comments, and the number of its first line."""
    parts, line = _STRING_OR_COMMENT.split(text), 1
    for index, part in enumerate(parts):
        parts[index] = part if index % 2 else change(part, line)
        line += part.count("\n")
    return "".join(parts)


def _mended(stretch: str, first_line: int) -> str:
    def with_point(found: re.Match[str]) -> str:
        if doubt := two_readings(found[2]):
            line = first_line + found.string[: found.start()].count("\n")
            raise InputError(f"line {line}: {doubt}")
        return found[1] + found[2].replace(",", ".")

    stretch = _DECIMAL_COMMA.sub(with_point, _WIDE_SPACE.sub(" ", stretch))
    return _BOOLEAN.sub(lambda found: found[1] + found[2].lower(), stretch)


def _hint(line: str) -> str:
    if found := re.search(r"[^\x00-\x7f]", _STRING_OR_COMMENT.sub("", line)):
        name = unicodedata.name(found[0], "character").lower()
        plain = '"' if "quotation" in name else "-" if re.search("minus|dash|hyphen", name) else ""
        return f"; it holds a {name}, U+{ord(found[0]):04X}" + (plain and f"; type a plain {plain} there")
    return "; write a Windows path in single quotes, as 'D:\\data'" if "\\" in line else ""
