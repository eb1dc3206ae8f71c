"""Driver for the SR430 over RS-232. The trigger's level and slope stay as set on the front panel."""

import math
from dataclasses import replace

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
    Progress,
    Span,
)
from kalidar_instruments.sr430 import bins

_UNSETTABLE_RECORDS = 32768
_WIDEST_USEFUL = 9  # 10 µs, or 1.5 km


class Sr430(BenchInstrument, Detector):
    CAPABILITIES = DetectorCapabilities(
        modes=(Detection.PHOTON_COUNTING,),
        inputs=(0,),
        memories=("A",),
        gate_widths_m=tuple(width_s * RANGE_M_PER_S for width_s in bins.WIDTHS_S[: _WIDEST_USEFUL + 1]),
        max_gates=16 * bins.PER_BLOCK,
        shots=Span(1, 65535, 1),
        discriminator=Span(-300, 300, 0.2, "mV"),
    )
    capabilities = CAPABILITIES
    _MARK = "SR430"

    def _identify(self) -> Identity:
        self._link.send(b"OUTP 0\n")  # or its replies go to the GPIB port
        serial_number = self._resynchronise().strip(",").partition(",")[0]
        return Identity("SRS SR430", serial_number.strip().removeprefix("s/n"))

    def configure(self, settings: DetectorSettings) -> DetectorSettings:
        self._configured = None
        settings = self.capabilities.fit(settings)
        settings = replace(settings, shots=settings.shots - (settings.shots == _UNSETTABLE_RECORDS))
        wanted = settings.inputs[0]
        assert wanted.discriminator is not None  # `fit` has filled it in
        self._tell("CLRS", "*CLS")
        self._tell(*(f"{name} {value}" for name, value in self._layout(settings).items()))
        self._tell(f"DCLV {wanted.discriminator / 1e3:.4f}", f"DCSL {wanted.discriminator < 0:d}")
        if self._a_command_failed() or not self._holds(settings):
            raise Refused("the scaler does not accept its settings")
        level_mv = round(1e3 * self._number("DCLV?"), 1)
        self._configured = replace(settings, inputs=(replace(wanted, discriminator=level_mv),))
        return self._configured

    def start_profile(self) -> None:
        self._tell("CLRS", "SSCN")

    def profile_progress(self) -> Progress:
        if self._count("RSCN?") != self.settings.shots:
            raise BadReply("the scaler has lost its settings; it may have been reset")
        shots = self._count("SCAN?")
        return Progress(shots, shots >= self.settings.shots)

    def read_profile(self) -> list[DetectorTrace]:
        layout = self._layout(self.settings)
        self._tell("PAUS")
        if not self._holds(self.settings):
            raise BadReply("the scaler's settings were changed during the profile")
        shots = self._count("SCAN?")
        with self._link.exchange(b"BINB?\n"):
            counts = np.frombuffer(self._link.read_exactly(2 * layout["BREC"] * bins.PER_BLOCK), "<u2")
            # What ends the data is not documented, so a clean reply after them shows that they were whole.
            self._link.send(b"BREC?\n")
            if not self._reply(f"({NUMBER})?"):
                self._reply(NUMBER)
        if counts.max() > bins.most_counts(bins.WIDTHS_S[layout["BWTH"]], shots):
            raise BadReply(f"the scaler sent more counts than {shots} shots can give")
        signal = counts[: self.settings.gates].astype(np.uint32)
        trace = DetectorTrace(0, Detection.PHOTON_COUNTING, "A", signal, shots, signal >= bins.FULL)
        return [trace] if shots else []

    def _layout(self, settings: DetectorSettings) -> dict[str, int]:
        return {
            "BWTH": self.capabilities.gate_widths_m.index(settings.gate_width_m),
            "BREC": math.ceil(settings.gates / bins.PER_BLOCK),
            "BOFF": 0,
            "RSCN": settings.shots,
        }

    def _holds(self, settings: DetectorSettings) -> bool:
        return all(self._count(f"{name}?") == value for name, value in self._layout(settings).items())

    def _count(self, query: str) -> int:
        return int(self._number(query)) % 65536  # it reports large counts as negative
