"""Driver for a TDS that averages a photomultiplier's negative pulses, with the laser's sync on EXT.

The trigger's level and slope stay as set on the front panel.
"""

import math
import re

import numpy as np

from kalidar_instruments.bench_instrument import NUMBER, BenchInstrument
from kalidar_instruments.errors import BadReply, Refused
from kalidar_instruments.roles import (
    RANGE_M_PER_S,
    Detection,
    Detector,
    DetectorCapabilities,
    DetectorSettings,
    DetectorTrace,
    Identity,
    InputSettings,
    Progress,
    Span,
)
from kalidar_instruments.tds import screen

_RANGE_DIVISIONS = 8
_BASELINE_DIVISIONS = 3.5  # near the top, because light makes the signal negative
_PREAMBLE = ";".join(
    [
        "1",
        "8",
        "BIN[A-Z]*",
        "RI",
        "[A-Z]+",
        r"\d+",
        '"[^"]*"',
        "Y",
        f"({NUMBER});({NUMBER});({NUMBER})",
        '"[^"]*"',
    ]
    + [f"({NUMBER})"] * 3
    + ['"[^"]*"']
)
_SET_UP = (
    "ACQuire:STOPAfter SEQuence",
    "ACQuire:MODe AVErage",
    "TRIGger:MAIn:MODe NORMal",
    "TRIGger:MAIn:EDGE:SOUrce EXT",
    "DATa:ENCdg RIBinary",
    "DATa:WIDth 1",
    "DATa:STARt 1",
)


class Tds(BenchInstrument, Detector):
    CAPABILITIES = DetectorCapabilities(
        modes=(Detection.ANALOG,),
        inputs=(1, 2, 3, 4),
        memories=("A",),
        gate_widths_m=tuple(
            division_s / screen.POINTS_PER_DIVISION * RANGE_M_PER_S
            for division_s in screen.SECONDS_PER_DIVISION
            if 1e-6 <= division_s <= 1e-3
        ),
        max_gates=screen.POINTS,
        shots=Span(min(screen.AVERAGES), max(screen.AVERAGES), 1),
        shot_choices=screen.AVERAGES,
        input_ranges_mv=tuple(1e3 * _RANGE_DIVISIONS * volts for volts in screen.VOLTS_PER_DIVISION),
    )
    capabilities = CAPABILITIES
    _MARK = "TEKTRONIX,"

    def _identify(self) -> Identity:
        model = self._resynchronise().partition(",")[0]
        if not model.startswith("TDS"):
            raise self._link.bad_reply(self._MARK + model)
        return Identity(f"Tektronix {model}")  # where a serial number belongs, it says 0

    def configure(self, settings: DetectorSettings) -> DetectorSettings:
        self._configured = None
        settings = self.capabilities.fit(settings)
        point_s = settings.gate_width_m / RANGE_M_PER_S
        division_s = point_s * screen.POINTS_PER_DIVISION
        self._tell("HEADer OFF", *(f"CH{wanted.input}:INVert OFF" for wanted in settings.inputs))
        self._a_command_failed()  # which clears what earlier users left, and early models' refusal of INVert
        self._tell(
            *_SET_UP,
            f"DATa:STOP {settings.gates}",
            f"ACQuire:NUMAVg {settings.shots}",
            f"HORizontal:MAIn:SCAle {division_s:.2E}",
            f"HORizontal:MAIn:POSition {screen.TRIGGER_TO_CENTRE_DIVISIONS * division_s + point_s / 2:.5E}",
        )
        for wanted in settings.inputs:
            self._set_up(wanted)
        if self._a_command_failed():
            raise Refused(f"the oscilloscope does not accept its settings: {self._ask('ALLEv?', '.*')}")
        self._configured = settings
        return settings

    def start_profile(self) -> None:
        self._tell("ACQuire:STATE ON")

    def profile_progress(self) -> Progress:
        is_busy = self._number("BUSY?")
        shots = int(self._number("ACQuire:NUMACq?"))
        if not is_busy and shots < self.settings.shots:
            raise BadReply("the oscilloscope stopped before it had all its shots")
        return Progress(min(shots, self.settings.shots), not is_busy)

    def read_profile(self) -> list[DetectorTrace]:
        if self._number("ACQuire:NUMAVg?") != self.settings.shots:
            raise BadReply("the oscilloscope's averaging was changed on its front panel")
        return [self._trace(wanted.input) for wanted in self.settings.inputs]

    def _set_up(self, wanted: InputSettings) -> None:
        assert wanted.input_range_mv is not None  # `fit` has filled it in
        name = f"CH{wanted.input}"
        self._tell(
            f"SELect:{name} ON",
            f"{name}:PRObe 1",
            f"{name}:COUPling DC",
            f"{name}:SCAle {wanted.input_range_mv / 1e3 / _RANGE_DIVISIONS:.1E}",
            f"{name}:POSition {_BASELINE_DIVISIONS}",
        )

    def _trace(self, number: int) -> DetectorTrace:
        self._tell(f"DATa:SOUrce CH{number}")
        preamble = re.fullmatch(_PREAMBLE, self._ask("WFMPre?", _PREAMBLE))
        assert preamble
        point_s, offset, zero_s, volts_per_level, zero_v, zero_level = map(float, preamble.groups())
        is_on_grid = math.isclose(point_s * RANGE_M_PER_S, self.settings.gate_width_m, rel_tol=1e-3)
        if not is_on_grid or abs(zero_s - offset * point_s) > 2 * point_s:
            raise BadReply("the oscilloscope's time base was changed on its front panel")
        levels = np.frombuffer(self._curve(), np.int8).astype(np.float32)
        signal_mv = -1e3 * (zero_v + volts_per_level * (levels - zero_level))
        clipped = np.abs(levels) >= 127
        return DetectorTrace(number, Detection.ANALOG, "A", signal_mv, self.settings.shots, clipped)

    def _curve(self) -> bytes:
        count = str(self.settings.gates)
        expected = f"#{len(count)}{count}".encode()
        with self._link.exchange(b"CURVe?\n"):
            if (header := self._link.read_exactly(len(expected))) != expected:
                raise self._link.bad_reply(header)
            data = self._link.read_exactly(self.settings.gates)
            self._reply("")
        return data
