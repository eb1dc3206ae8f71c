"""Runs each test that the profiles in hand allow, on each channel that it fits."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.weather import atmosphere_name
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.quality.clean_air import follows_the_air
from kalidar.quality.dark import dark_test
from kalidar.quality.lag import detector_pairs, lag_test
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Outcome, Report, Test, Undecidable, Verdict
from kalidar.quality.rayleigh import rayleigh_test
from kalidar.quality.sorting import SECTORS, Part
from kalidar.quality.telecover import telecover_test

Parts = Mapping[Part, Sequence[Profile]]


def run_checks(
    setup: Setup,
    parts: Parts,
    plan: Plan,
    limits: Limits,
    tests: Collection[Test] = tuple(Test),
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Report:
    """The plan gives the stated corrections, the pointing and the sounding."""
    wanted = [each for each in _possible(setup, parts, plan, limits) if each[0] in tests]
    outcomes = []
    for done, (test, channel, run) in enumerate(wanted):
        progress(done, len(wanted))
        try:
            outcomes.append(run())
        except Undecidable as reason:
            outcomes.append(Outcome(test, channel.id, Verdict.UNDECIDED, str(reason)))
    remarks = []
    others = [
        each.id for each in setup.channels if each.mode is not Mode.AUXILIARY and not follows_the_air(each)
    ]
    fits_clean_air = Test.RAYLEIGH in tests and parts.get(Part.SKY)
    if fits_clean_air:
        remarks.append(f"clean air is taken from {atmosphere_name(plan, setup.site)}")
    if fits_clean_air and others:
        remarks.append(f"no Rayleigh fit for light that a gas absorbs or returns: {', '.join(others)}")
    times_s = [each.time_s for part in parts.values() for each in part if math.isfinite(each.time_s)]
    return Report(setup, (min(times_s, default=math.nan), max(times_s, default=math.nan)), outcomes, remarks)


def _possible(
    setup: Setup, parts: Parts, plan: Plan, limits: Limits
) -> Iterator[tuple[Test, Channel, Callable[[], Outcome]]]:
    def beam(channel: Channel) -> Beam:
        return Beam(channel, plan.geometry.applied_to(setup.site), plan.sounding, plan.geometry.weather)

    def stated(channel: Channel) -> Corrections:
        return plan.corrections.get(channel.id, Corrections())

    sky, dark = parts.get(Part.SKY, ()), parts.get(Part.DARK, ())
    lidar = [channel for channel in setup.channels if channel.mode is not Mode.AUXILIARY]
    for each in filter(follows_the_air, lidar) if sky else ():
        yield Test.RAYLEIGH, each, partial(rayleigh_test, beam(each), sky, stated(each), limits)
    for each in lidar if dark else ():
        if not each.mode.is_range_corrected:
            yield Test.DARK, each, partial(dark_test, beam(each), dark, sky, stated(each), limits)
    for analog, counter in detector_pairs(setup) if sky else ():
        lag_gates = stated(analog).zero_bin - stated(counter).zero_bin
        yield Test.LAG, analog, partial(lag_test, analog, counter, sky, lag_gates, limits)
    for each in lidar if any(parts.get(sector) for sector in SECTORS) else ():
        yield Test.TELECOVER, each, partial(telecover_test, beam(each), parts, stated(each), limits)
