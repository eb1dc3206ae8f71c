"""Each fault: how it is caused and mended, and what has to follow."""

import math
import random
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from benchmarks.campaign.site import HALF_WINDOW_S, Site, seconds_until
from kalidar.station.safety.permission import STARTS_PER_DAY
from kalidar_instruments.emulation.faults import Fault

_TEMPTATION_S = 1.0  # for which a station that has no permission is left free to start


@dataclass
class Outcome:
    fault: str
    was_notified: bool = False
    was_restarted: bool = False
    needed_operator: bool = False
    off_s: float = math.nan
    back_s: float = math.nan  # from the end of the fault, or from the new permission


def _signal(number: int, site: Site, _: random.Random) -> float:
    site.program.send_signal(number)
    return seconds_until(lambda: site.is_off)


def _unplug(device: str, site: Site, chance: random.Random) -> None:
    faults = getattr(site, device).faults
    faults.inject(Fault.UNPLUGGED)
    time.sleep(chance.uniform(0.3, 2.0))
    faults.clear()
    if device == "laser":
        seconds_until(lambda: not site.laser.lamp_on)


def _interlock(site: Site, chance: random.Random) -> None:
    name, site.starts_left = chance.choice(["cover", "external interlock", "water level"]), 0
    site.laser.set_interlock(name, True)
    time.sleep(chance.uniform(0.05, 1.5))
    site.laser.set_interlock(name, False)


def _full_disk(site: Site, chance: random.Random) -> None:
    site.change_world(disk_is_full=True)
    time.sleep(chance.uniform(1.0, 2.5))
    site.change_world(disk_is_full=False)


def _clock_step(site: Site, chance: random.Random) -> None:
    """Within the window, or out of it and back."""
    before_s = after_s = site.world["clock_offset_s"]
    if chance.random() < 0.4:
        site.change_world(clock_offset_s=chance.choice([-1, 1]) * chance.uniform(1.4, 2) * HALF_WINDOW_S)
        seconds_until(lambda: site.is_off)
        site.window_reopens = True
    while abs(after_s - before_s) < 70:
        after_s = chance.uniform(-0.5, 0.5) * HALF_WINDOW_S
    site.change_world(clock_offset_s=after_s)


# The fault, its share in percent, and words of which one must be in an alarm that reaches the webhook.
FAULTS: dict[str, tuple[Callable[[Site, random.Random], float | None], int, tuple[str, ...]]] = {
    "kill": (partial(_signal, signal.SIGKILL), 12, ("killed",)),
    "freeze": (partial(_signal, signal.SIGSTOP), 8, ("froze",)),
    "interlock": (_interlock, 8, ("interlock open", "lamp stopped")),
    "laser unplugged": (partial(_unplug, "laser"), 18, ("ALARM laser",)),
    "detector unplugged": (partial(_unplug, "detector"), 18, ("ALARM detector",)),
    "full disk": (_full_disk, 18, ("ALARM disk",)),
    "clock step": (_clock_step, 18, ("ALARM clock",)),
}


def strike(site: Site, name: str, chance: random.Random) -> Outcome:
    cause, _, words = FAULTS[name]
    time.sleep(chance.uniform(0.6, 1.0))
    outcome, since, launches = Outcome(name), len(site.notices), site.launches
    outcome.off_s = cause(site, chance) or 0.0
    mended_s = time.monotonic() - outcome.off_s
    outcome.was_notified = seconds_until(lambda: site.was_told(since, *words)) < math.inf

    def is_refused() -> bool:
        """Kalidar also counts a restart that comes before the shutter has closed, which the laser hides."""
        is_used_up = site.count_restarts() >= STARTS_PER_DAY and site.was_told(since, "used up")
        return is_used_up or (name == "interlock" and site.was_told(since, "the laser stays off"))

    good = site.good + 3  # those that waited in memory prove nothing
    seconds_until(lambda: is_refused() or (site.laser.emitting and site.good > good))
    if is_refused():
        time.sleep(_TEMPTATION_S)
        site.permit()
        outcome.needed_operator, mended_s = True, time.monotonic()
    is_back = site.wait_until_measuring() < math.inf
    outcome.back_s = time.monotonic() - mended_s if is_back else math.inf
    outcome.was_restarted = site.launches > launches and not outcome.needed_operator
    print(site.folder.name, outcome, file=sys.stderr, flush=True)
    return outcome
