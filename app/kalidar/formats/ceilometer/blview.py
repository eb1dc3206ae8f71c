"""History files of Vaisala's BL-View, level 2: a row of text for each profile."""

import math
import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.ceilometer.log import CHANNEL_ID, Layout, ceilometer_setup, usual_layout
from kalidar.formats.ceilometer.vaisala_cl import WAVELENGTH_NM
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.clock import text_seconds
from kalidar.formats.parsing.reading import UnknownFormat, read_bytes
from kalidar.formats.parsing.text import as_narrow_bytes
from kalidar.formats.parsing.wording import skipped_remark
from kalidar.model.profile import Profile, Trace
from kalidar.model.source import Recording
from kalidar_instruments.cl31.message import DamagedMessage, decode_profile

_HEADINGS = re.compile(rb'(?im)(?:^|\r)[ "]*CREATEDATE[ "]*([,;\t])[^\r\n]*')
_BACKSCATTER_STEP = 1e-9  # 1/(m sr) for one count: a tenth of a message's
_USUAL_GATE_WIDTH_M = 10.0


def matches(head: bytes) -> bool:
    """Raises UnknownFormat for level 3."""
    headings = _HEADINGS.search(head[:2000])
    if headings and b"BS_PROFILE" not in headings[0].upper():
        raise UnknownFormat("this BL-View history file holds no profiles, as in level 3; use level 2")
    return bool(headings)


def read(path: Path, options: ReadOptions) -> Recording:
    data = as_narrow_bytes(read_bytes(path))
    headings = _HEADINGS.search(data[:2000])
    if headings is None:
        raise InputError("it lacks the headings of a BL-View history file")
    limits.check_at_most(max(data.count(b"\n"), data.count(b"\r")), 2 * limits.PROFILES, "lines")
    delimiter, width_m = headings[1], options.gate_width or _USUAL_GATE_WIDTH_M
    names = [name.upper() for name in _cells(headings[0], delimiter)]
    profiles: defaultdict[Layout, list[Profile]] = defaultdict(list)
    causes: Counter[str] = Counter()
    for line in data[headings.end() :].splitlines():
        cells = _cells(line, delimiter)
        if not any(cells) or cells[0].upper() in (b"HISTORY FILE", b"CREATEDATE"):  # files may be joined
            continue
        try:
            row = dict(zip(names, cells, strict=False))
            profile = _profile(row)
        except (ValueError, KeyError) as damage:
            causes[str(damage) if isinstance(damage, DamagedMessage) else "unreadable fields"] += 1
        else:
            unit, gates = (
                row.get(b"CEILOMETER", b"").decode("latin-1"),
                len(profile.traces[CHANNEL_ID].signal),
            )
            profiles[Layout("Vaisala BL-View", unit, gates, width_m)].append(profile)
    if not profiles:
        why = "".join(f"; {remark}" for remark in skipped_remark(causes, "row"))
        raise InputError(f"this BL-View history file holds no whole profile{why}")
    layout = usual_layout(profiles, causes)
    remarks = skipped_remark(causes, "row")
    if options.gate_width is None:
        remarks.append(
            f"it gives no gate width, so BL-View's usual {width_m:g} m is assumed (else set gate_width)"
        )
    kept = profiles[layout]
    return Recording(ceilometer_setup(layout, WAVELENGTH_NM, kept), kept, remarks, causes.total())


def _cells(line: bytes, delimiter: bytes) -> list[bytes]:
    return [cell.strip(b' \r\t"\x1a') for cell in line.split(delimiter)]


def _profile(row: dict[bytes, bytes]) -> Profile:
    digits = row[b"BS_PROFILE"]
    signal = np.multiply(decode_profile(digits, len(digits) // 5), _BACKSCATTER_STEP, dtype=np.float32)
    stamp, period = row.get(b"UNIXTIME", b""), row.get(b"PERIOD", b"")
    time_s = float(stamp) if stamp.isdigit() else text_seconds(row[b"CREATEDATE"].decode("latin-1"))
    return Profile(time_s, {CHANNEL_ID: Trace(signal)}, float(period) if period.isdigit() else math.nan)
