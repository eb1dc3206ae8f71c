"""A system constant that does not come from the Rayleigh fits of single profiles."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class KnownConstant(NamedTuple):
    value: float
    uncertainty: float
    range_m: float = math.nan  # where in the air it was found
    notice: str = ""


def best_of(offers: Sequence[KnownConstant]) -> KnownConstant:
    """The most certain one, less so if another that was found in the air contradicts it."""
    best = min(offers, key=lambda offer: offer.uncertainty / offer.value)
    rivals = [offer for offer in offers if offer.range_m > 0]
    doubt = max((abs(offer.value - best.value) - 2 * offer.uncertainty for offer in rivals), default=0.0)
    return best._replace(uncertainty=max(best.uncertainty, doubt / 2))
