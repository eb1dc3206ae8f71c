"""Watches the live products, and tells the operator when one loses track or has no sound answer."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from kalidar.model.estimate import Estimate
from kalidar.model.event import Event, EventKind
from kalidar.model.flags import Flag, Implausible

_QUIET_S = 600.0  # the same words go into the log at most this often


class Condition(StrEnum):
    WAITING = "waiting"  # for its first profile, or still compiling
    HEALTHY = "healthy"
    IMPLAUSIBLE = "implausible"  # in part
    NO_ANSWER = "no answer"
    DIVERGED = "diverged"


@dataclass(frozen=True)
class Health:
    condition: Condition = Condition.WAITING
    notice: str = ""


class ProductWatch:
    def __init__(self, report: Callable[[Event], None]) -> None:
        self._report = report
        self._health: dict[str, Health] = {}
        self._said_at_s: dict[tuple[str, str], float] = {}
        self._skipped = 0

    def health(self, names: Iterable[str]) -> dict[str, Health]:
        return {name: self._health.get(name, Health()) for name in names}

    def observe(self, estimates: Mapping[str, Estimate], skipped: int) -> None:
        for name, estimate in estimates.items():
            doubts = Implausible.explain(estimate.implausible)
            health = self._health[name] = Health(_condition(estimate), "; ".join(doubts) or estimate.notice)
            if health.notice:
                kind = EventKind.ALARM if health.condition is Condition.DIVERGED else EventKind.INFO
                self._say(kind, name, health.notice)
        if skipped > self._skipped:
            self._skipped = skipped
            message = "The retrievals cannot keep up and skip profiles; the raw recording is complete"
            self._say(EventKind.ALARM, "processing", message)

    def _say(self, kind: EventKind, source: str, message: str) -> None:
        now_s = time.monotonic()
        if now_s > self._said_at_s.get((source, message), -math.inf) + _QUIET_S:
            recent = {key: at_s for key, at_s in self._said_at_s.items() if now_s < at_s + _QUIET_S}
            self._said_at_s = recent | {(source, message): now_s}
            self._report(Event(kind, source, message))


def _condition(estimate: Estimate) -> Condition:
    if (estimate.flags & Flag.DIVERGED.bit).all():
        return Condition.DIVERGED
    if not estimate.has_answer:
        return Condition.NO_ANSWER
    return Condition.IMPLAUSIBLE if estimate.implausible else Condition.HEALTHY
