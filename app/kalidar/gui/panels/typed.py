"""Numbers as an operator types them."""

import math
import re

from kalidar.errors import InputError
from kalidar.formats.tables.numbers import tidy

_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def typed_number(text: str) -> int | float:
    """A decimal comma is taken, except where it might separate thousands."""
    text = tidy(text)
    if _MAYBE_THOUSANDS.fullmatch(text):
        raise InputError(
            f"{text} could mean {text.replace(',', '.')} or {text.replace(',', '')}; type one of those"
        )
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{text!r} is not a number" if text else "type a number")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
