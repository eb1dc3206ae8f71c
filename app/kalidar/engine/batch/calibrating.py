"""What a recording says of each of its channels."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from kalidar.correction.channel_choice import is_elastic
from kalidar.correction.corrector import corrector_for
from kalidar.engine.batch.process import Progress, bad_periods_of
from kalidar.engine.processing.chain import Chain
from kalidar.engine.processing.filter_clock import FilterClock
from kalidar.formats.tables.calibration import calibration_text
from kalidar.model.calibration import ChannelCalibration, Item, Origin
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.source import Source
from kalidar.retrieval.elastic.settings import InversionSettings
from kalidar.retrieval.registry import DEFAULT_METHOD
from kalidar.storage.safe_files import claiming, replacing

_LATEST = 200  # profiles, whose constants are taken


def calibrate(
    source: Source, plan: Plan, progress: Progress, span_s: tuple[float, float] | None = None
) -> dict[str, ChannelCalibration]:
    """By channel id, as it stands after the last profile. Channels without data are left out."""
    usable = [
        each for each in source.setup.channels if each.mode is not Mode.AUXILIARY and each.range_m[-1] > 0
    ]
    studies = {channel.id: _Study(source.setup, plan, channel) for channel in usable}
    bad_periods = bad_periods_of(source)
    with np.errstate(all="ignore"):
        for row, profile in enumerate(source):
            progress(row, len(source))
            if span_s and not span_s[0] <= profile.time_s <= span_s[1]:
                continue
            if not any(period.holds(profile.time_s) for period in bad_periods):
                for study in studies.values():
                    study.add(profile)
    return {name: found for name, study in studies.items() if (found := study.result())}


def save_calibration(path: Path, setup: Setup, found: Mapping[str, ChannelCalibration]) -> None:
    with claiming(path), replacing(path) as partial:
        partial.write_text(calibration_text(setup, found), encoding="utf-8")


class _Study:
    """An elastic channel is retrieved too, for its system constant."""

    def __init__(self, setup: Setup, plan: Plan, channel: Channel) -> None:
        self._clock, self._channel = FilterClock(), channel
        self._corrector = corrector_for(
            setup, plan, channel.id, plan.corrections.get(channel.id, Corrections())
        )
        self._chain: Chain | None = None
        if is_elastic(channel) and len(channel.range_m) > 16:
            # A constant that was given for one channel says nothing of another.
            like = next((job for job in plan.jobs if "lidar_ratio" in job.settings), None)
            keys = InversionSettings.model_fields.keys() - {"calibration"}
            settings = {key: value for key, value in (like.settings if like else {}).items() if key in keys}
            job = Job(name="constant", method=DEFAULT_METHOD, channels=(channel.id,), settings=settings)
            self._chain = Chain(setup, plan, job)
        self._latest: ChannelCalibration | None = None
        self._constants: deque[tuple[float, float]] = deque(maxlen=_LATEST)

    def add(self, profile: Profile) -> None:
        if self._chain is None:
            signal = self._corrector.correct(profile, self._clock.advance(profile))
            self._latest = signal.calibration if signal else self._latest
            return
        estimate = self._chain.step(profile)
        self._latest, found = estimate.calibrations.get(self._channel.id, self._latest), estimate.per_profile
        if "calibration_range" in found:  # it rests on all the profiles so far
            self._constants.clear()
        elif "reference_top" not in found or estimate.flags[0] & Flag.WEAK_REFERENCE.bit:
            return
        self._constants.append((found["calibration"], found.get("calibration_systematic", 0.0)))

    def result(self) -> ChannelCalibration | None:
        if not (self._latest and self._constants):
            return self._latest
        constants, systematic = np.array(self._constants).T
        constant = Item(
            float(np.median(constants)), math.hypot(constants.std(), np.median(systematic)), Origin.ESTIMATED
        )
        return replace(self._latest, items={**self._latest.items, "system_constant": constant})
