"""Numbers and times as an operator reads them."""

import math

from kalidar.model.quantities import Quantity
from kalidar.model.utc import utc_text

DATE_AND_TIME = "%Y-%m-%d %H:%M:%S"


def moment_text(time_s: float, is_utc: bool) -> str:
    """Where no profile has a stamp, the axis counts profiles from 0."""
    return f"{utc_text(time_s, DATE_AND_TIME)} UTC" if is_utc else f"profile {math.floor(time_s)}"


def labelled(quantity: Quantity) -> str:
    return f"{quantity.label} [{quantity.shown_unit}]" if quantity.shown_unit else quantity.label


def amount_text(quantity: Quantity, value: float, error: float = math.nan) -> str:
    """Both are in the quantity's shown unit."""
    if not math.isfinite(value):
        return "no value"
    spread = f" ± {error:.2g}" if math.isfinite(error) else ""
    return f"{value:.4g}{spread} {quantity.shown_unit}".strip()
