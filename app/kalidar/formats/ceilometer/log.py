"""What all ceilometer logs share: find each header, decode or count the message, go on at the next."""

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from kalidar.errors import InputError
from kalidar.formats.ceilometer.controls import with_controls
from kalidar.formats.ceilometer.stamps import stamps_s
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.gates import gate_centres_m
from kalidar.formats.parsing.reading import read_bytes
from kalidar.formats.parsing.siting import usual_zenith_deg
from kalidar.formats.parsing.text import as_narrow_bytes
from kalidar.formats.parsing.wording import counted, skipped_remark
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.model.source import Recording
from kalidar_instruments.cl31.message import DamagedMessage

CHANNEL_ID = "beta_att"
ALARM_FLAGS = {"W": TraceFlag.INSTRUMENT_WARNING.value, "A": TraceFlag.INSTRUMENT_ALARM.value}
_LONGEST_MESSAGE = 1 << 16
_STATUS_LINE = re.compile(rb"[\r\n][0-9/][0WA] (?:\d{3} )?(?:[\d/]{5} ){3}")


class Layout(NamedTuple):
    """Messages that agree in this can stand in one array."""

    instrument: str
    unit_id: str
    gates: int
    gate_width_m: float


class Record(NamedTuple):
    layout: Layout
    trace: Trace
    housekeeping: dict[str, float]


def has_header(head: bytes, header: re.Pattern[bytes]) -> bool:
    if header.search(head):
        return True
    restored = with_controls(head)
    return restored is not head and bool(header.search(restored))


def read_log(
    path: Path,
    options: ReadOptions,
    header: re.Pattern[bytes],
    decode: Callable[[bytes], Record],
    wavelength_nm: float,
) -> Recording:
    """`decode` is given the bytes from one header to the next, and raises ValueError if they are damaged."""
    data = with_controls(as_narrow_bytes(read_bytes(path)))
    starts = [match.start() for match in islice(header.finditer(data), limits.PROFILES + 1)]
    limits.check_at_most(len(starts), limits.PROFILES, "messages")
    on_stamps: list[str] = []
    times_s = stamps_s(data, list(pairwise([0, *starts])), path, options.date, on_stamps)
    profiles: defaultdict[Layout, list[Profile]] = defaultdict(list)
    causes = +Counter({"header damaged": _count_headless(data, starts)})
    for time_s, (start, end) in zip(times_s, pairwise([*starts, len(data)]), strict=True):
        try:
            layout, trace, housekeeping = decode(data[start : min(end, start + _LONGEST_MESSAGE)])
        except ValueError as damage:
            causes[str(damage) if isinstance(damage, DamagedMessage) else "unreadable fields"] += 1
        else:
            profiles[layout].append(Profile(time_s, {CHANNEL_ID: trace}, math.nan, 0, housekeeping))
    if not profiles:
        why = "".join(f"; {remark}" for remark in skipped_remark(causes, "message"))
        raise InputError(f"this ceilometer log holds no complete message with a profile{why}")
    layout = usual_layout(profiles, causes)
    kept = profiles[layout]
    remarks = skipped_remark(causes, "message") + _empty_profiles_remark(kept) + on_stamps
    return Recording(ceilometer_setup(layout, wavelength_nm, kept), kept, remarks, causes.total())


def usual_layout(profiles: Mapping[Layout, list[Profile]], causes: Counter[str]) -> Layout:
    """That of most profiles. The others are counted in `causes`, as they must be left out."""
    usual = max(profiles, key=lambda layout: len(profiles[layout]))
    for layout, left_out in profiles.items():
        if layout != usual:
            causes[f"from {_describe(layout)}, unlike the rest"] = len(left_out)
    return usual


def _count_headless(data: bytes, starts: list[int]) -> int:
    """Status lines that follow no header. They are sought only where there is room for another message."""
    spans = list(pairwise([*starts, len(data)]))
    usual = statistics.median_low(end - start for start, end in spans) if len(spans) > 2 else 0
    roomy = (span for span in spans if span[1] - span[0] > 1.25 * usual)
    before_first = len(_STATUS_LINE.findall(data, 0, starts[0] if starts else len(data)))
    return before_first + sum(len(_STATUS_LINE.findall(data, start, end)[1:]) for start, end in roomy)


def _describe(layout: Layout) -> str:
    return f"{layout.instrument} unit {layout.unit_id} with {layout.gates} gates of {layout.gate_width_m:g} m"


def _empty_profiles_remark(profiles: Sequence[Profile]) -> list[str]:
    signals = (profile.traces[CHANNEL_ID].signal for profile in profiles)
    empty = sum(1 for signal in signals if not signal[0] and not signal.any())
    return [f"zero in every gate: {counted(empty, 'profile')}"] if empty else []


def ceilometer_setup(layout: Layout, wavelength_nm: float, profiles: Sequence[Profile]) -> Setup:
    range_m = gate_centres_m(layout.gates, layout.gate_width_m)
    details = {"unit_id": layout.unit_id}
    channel = Channel(CHANNEL_ID, wavelength_nm, Mode.ATTENUATED_BACKSCATTER, range_m, details=details)
    return Setup((channel,), Site(zenith_deg=usual_zenith_deg(profiles)), layout.instrument)
