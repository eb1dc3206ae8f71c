"""Numbers and times as an operator reads them."""

import math
from datetime import UTC, datetime, timedelta

from kalidar.model.quantities import Quantity

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_text(time_s: float, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    try:
        return (_EPOCH + timedelta(seconds=time_s)).strftime(pattern)
    except (OverflowError, ValueError):
        return "unknown time"


def moment_text(time_s: float, is_utc: bool) -> str:
    """Where no profile has a stamp, the axis counts profiles from 0."""
    return f"{utc_text(time_s)} UTC" if is_utc else f"profile {math.floor(time_s)}"


def labelled(quantity: Quantity) -> str:
    return f"{quantity.label} [{quantity.shown_unit}]" if quantity.shown_unit else quantity.label


def amount_text(quantity: Quantity, value: float, error: float = math.nan) -> str:
    """Both are in the quantity's shown unit."""
    if not math.isfinite(value):
        return "no value"
    spread = f" ± {error:.2g}" if math.isfinite(error) else ""
    return f"{value:.4g}{spread} {quantity.shown_unit}".strip()
