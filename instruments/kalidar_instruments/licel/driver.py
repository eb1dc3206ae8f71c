"""Driver for the transient recorders, by polling. A gate is one recorder bin or the sum of several."""

import re
from dataclasses import replace

import numpy as np

from kalidar_instruments.errors import BadReply, NoReply, Refused
from kalidar_instruments.licel import words
from kalidar_instruments.licel.rack import RackDevice
from kalidar_instruments.licel.words import EXTRA_SHOTS, Array, Recorder
from kalidar_instruments.link import Link
from kalidar_instruments.roles import (
    Detection,
    Detector,
    DetectorCapabilities,
    DetectorSettings,
    DetectorTrace,
    HighVoltage,
    InputSettings,
    Memory,
    Progress,
    Span,
    VoltageStatus,
)

_BINS_PER_GATE = (1, 2, 4, 8, 16)
_USUAL_SHOT_LIMIT = 4096
_DISARM_TRIES = 5
_TYPE = r"TRTYPE ADC Bits (\d+)\D+(\d+)\D+(\d+)\D+(\d+(?:\.\d+)?).*"
_LONGEST_TRACE = 32768
_BOTH: tuple[Memory, ...] = ("A", "B")


class Licel(RackDevice, Detector, HighVoltage):
    CAPABILITIES = DetectorCapabilities(
        modes=(Detection.ANALOG, Detection.PHOTON_COUNTING),
        inputs=tuple(range(16)),
        memories=("A", "B"),
        gate_widths_m=tuple(Recorder.bin_width_m * bins for bins in _BINS_PER_GATE),
        max_gates=Recorder.bins - 1,
        shots=Span(1, 65532, 1),
        input_ranges_mv=words.INPUT_RANGES_MV,
        discriminator=Span(-100, 0, 0.4, "mV"),
    )
    RAMPS_ITSELF = False
    OUTPUTS = range(16)

    def __init__(self, link: Link, address: str = "") -> None:
        super().__init__(link, address)
        self.capabilities = self.CAPABILITIES
        self._recorders: dict[int, Recorder] = {}
        self._filled: dict[int, tuple[Memory, ...]] = {}  # the memories that each recorder's shots go to
        self._selected = ""
        self._max_v: dict[int, float] = {}

    def _resynchronise(self) -> object:
        self._selected = ""
        return super()._resynchronise()

    def configure(self, settings: DetectorSettings) -> DetectorSettings:
        self._configured = None
        inputs = self.CAPABILITIES.fit(settings).inputs
        self._recorders = {wanted.input: self._examine(wanted) for wanted in inputs}
        bin_widths_m = {recorder.bin_width_m for recorder in self._recorders.values()}
        if len(bin_widths_m) > 1:
            raise Refused("the recorders have different bin widths, so they cannot share one gate width")
        bin_width_m = bin_widths_m.pop()
        widths_m = tuple(bin_width_m * bins for bins in _BINS_PER_GATE)
        self.capabilities = replace(self.CAPABILITIES, gate_widths_m=widths_m)
        settings = self.capabilities.fit(settings)
        most = (min(r.bins for r in self._recorders.values()) - 1) // round(
            settings.gate_width_m / bin_width_m
        )
        Span(1, most, 1).check(f"the number of {settings.gate_width_m:g} m gates", settings.gates)
        alternating = settings.alternating or len({m for wanted in inputs for m in wanted.memories}) == 2
        # With an even number it does not matter which memory has the first shot.
        shots = settings.shots + settings.shots % 2 * alternating
        self._filled = {wanted.input: self._route_triggers(wanted, alternating) for wanted in inputs}
        inputs_set = tuple(self._set_up(wanted, shots) for wanted in settings.inputs)
        self._configured = replace(settings, inputs=inputs_set, shots=shots, alternating=alternating)
        return self._configured

    def start_profile(self) -> None:
        self._select_all()
        self._order("MCLEAR")
        self._order("MSTART")

    def profile_progress(self) -> Progress:
        states = []
        for wanted in self.settings.inputs:
            self._select(wanted.input)
            shots, armed = self._status()
            takes_every_other = self.settings.alternating and len(self._filled[wanted.input]) == 1
            states.append((2 * shots if takes_every_other else shots, armed))
        shots = min(shots for shots, _ in states)
        if any(shots < self.settings.shots and not armed for shots, armed in states):
            raise BadReply("a recorder stopped before it had all its shots; it may have been reset")
        return Progress(shots, shots >= self.settings.shots)

    def read_profile(self) -> list[DetectorTrace]:
        self._select_all()
        self._order("MSTOP")
        traces = []
        for wanted in self.settings.inputs:
            self._select(wanted.input)
            for memory, shots in _shots_by_memory(self._final_shots(), self._filled[wanted.input]).items():
                if shots and memory in wanted.memories:
                    traces += [self._trace(wanted, mode, memory, shots) for mode in wanted.modes]
        return traces

    def limit_voltage(
        self, output: int, max_v: float, ramp_v_per_s: float, max_ua: float | None = None
    ) -> None:
        self._max_v[output] = max_v  # the supply has no protection of its own

    def set_voltage(self, output: int, volts: float) -> None:
        Span(0, self.OUTPUTS[-1], 1).check("the photomultiplier's number", output)
        Span(0, self._max_v.get(output, 0), 1, "V").check("the voltage", volts)
        self._ask(f"PMTG {output} {int(volts)}", r"PMTG executed.*")

    def voltage_status(self, output: int) -> VoltageStatus:
        reply = self._ask(f"PMT? {output}", r"PMT\s+(-?\d+(?:\.\d*)?)(.*)")
        on = "on" in reply[2].split()
        faults = ("under front-panel control",) if on and "remote" not in reply[2] else ()
        return VoltageStatus(on, abs(float(reply[1])), faults=faults)

    def _examine(self, wanted: InputSettings) -> Recorder:
        """Also undoes whatever another program may have set that would move or cut the trace."""
        self._select(wanted.input)
        self._status()
        self._order("SLAVE")
        self._order("STOP")
        # TRTYPE? announces these options in a number whose base is not known, so each is simply tried.
        self._accepts("PRETRIG 0")
        self._ask_freely("FREQDIV 0 0")
        divider = re.fullmatch(r"\S+ ([0-7])(?: .*)?", self._ask_freely("FREQDIV?"))
        recorder = self._kind(wanted)
        return replace(recorder, bin_width_m=recorder.bin_width_m * 2 ** int(divider[1] if divider else 0))

    def _kind(self, wanted: InputSettings) -> Recorder:
        reply = self._ask_freely("TRTYPE?")
        if not (fields := re.fullmatch(_TYPE, reply)):
            if "ADC Bits" in reply:
                raise self._link.bad_reply(reply)
            return Recorder(counter_bits=8, counts_only=True) if wanted.counts_only else Recorder()
        recorder = Recorder(
            int(fields[1]), int(fields[2]), int(fields[3]), float(fields[4]), wanted.counts_only
        )
        has_known_sum = wanted.counts_only or 8 <= recorder.adc_bits <= 16
        if not (has_known_sum and recorder.counter_bits <= 8 and recorder.bin_width_m):
            raise Refused(f"recorder {wanted.input} is of a kind whose data format is not known: {reply}")
        self._accepts(f"SETMAXBINS {min(recorder.bins, _LONGEST_TRACE)}")
        return recorder

    def _route_triggers(self, wanted: InputSettings, alternating: bool) -> tuple[Memory, ...]:
        """One counter serves both memories, so a recorder that uses one must not take the other's shots."""
        self._select(wanted.input)
        self._accepts("BLOCK OFF")
        unused = set(_BOTH) - set(wanted.memories)
        if not unused:
            return _BOTH
        if self._accepts(f"BLOCK {unused.pop()}"):
            return wanted.memories
        if alternating and wanted.cabling is None:
            raise Refused(
                f"recorder {wanted.input} cannot block a trigger; say which reach it with "
                f'inputs.{wanted.input}.triggers = "own" or "both"'
            )
        return _BOTH if wanted.cabling == "both" else wanted.memories

    def _set_up(self, wanted: InputSettings, shots: int) -> InputSettings:
        assert wanted.input_range_mv is not None  # `fit` has filled them in
        assert wanted.discriminator is not None
        self._select(wanted.input)
        range_code = words.INPUT_RANGES_MV.index(wanted.input_range_mv)
        self._ask(f"RANGE {range_code}", rf".*set to -{wanted.input_range_mv:.0f}\s*mV.*")
        coarse = wanted.discriminator < words.DISCRIMINATOR_SCALES_MV[0]
        step_mv = words.DISCRIMINATOR_SCALES_MV[coarse] / words.DISCRIMINATOR_STEPS
        level = round(wanted.discriminator / step_mv)
        self._ask(f"THRESHOLD {coarse:d}", r".*Damping.*")
        self._ask(f"DISC {level}", r".*set to.*")
        self._limit_shots(wanted.input, shots + EXTRA_SHOTS)
        return replace(wanted, discriminator=round(level * step_mv, 2))

    def _limit_shots(self, number: int, limit: int) -> None:
        """Newer units stop at the very shot. Older ones run on to 4K or 64K, or until they are stopped."""
        recorder, is_long = self._recorders[number], limit > _USUAL_SHOT_LIMIT
        if limit > recorder.most_shots:
            most = recorder.most_shots - EXTRA_SHOTS
            raise Refused(f"a {recorder.adc_bits}-bit recorder sums at most {most} shots")
        allows_long = is_long and self._accepts("LIMIT 64K")
        if self._accepts(f"SETMAXSHOTS {limit}"):
            return
        if not is_long:
            self._accepts("LIMIT 4K")
        elif not allows_long:
            raise Refused(f"recorder {number} sums at most {_USUAL_SHOT_LIMIT - EXTRA_SHOTS} shots")

    def _final_shots(self) -> int:
        for _ in range(_DISARM_TRIES):
            shots, armed = self._status()
            if not armed:
                return shots
            self._ask("MWAIT 400", r"MWAIT.*")
        raise NoReply("a recorder stays armed after being stopped")

    def _trace(self, wanted: InputSettings, mode: Detection, memory: Memory, shots: int) -> DetectorTrace:
        recorder = self._recorders[wanted.input]
        shape = (self.settings.gates, round(self.settings.gate_width_m / recorder.bin_width_m))
        analog = mode == Detection.ANALOG
        sets = recorder.analog_sets(shots) if analog else recorder.counting_sets(shots)
        data = {name: self._data(wanted.input, shape[0] * shape[1], name, memory) for name in sets}
        full = shots * ((1 << (recorder.adc_bits if analog else recorder.counter_bits)) - 1)
        if analog:
            assert wanted.input_range_mv is not None
            total, clipped = recorder.analog_sum(data)
            mv_per_step = wanted.input_range_mv / (1 << recorder.adc_bits)
            signal = (total.reshape(shape).mean(axis=1) * mv_per_step / shots).astype(np.float32)
        else:
            total = words.counts(data)
            clipped = total >= full
            signal = total.reshape(shape).sum(axis=1).astype(np.uint32)
        if analog and shots > recorder.most_shots:
            raise BadReply(f"recorder {wanted.input} ran on to {shots} shots, more than its sums can hold")
        # The data have no checksum, but noise on the line gives sums that the shots cannot have made.
        if total.max() > full * (1 + EXTRA_SHOTS / shots):
            raise BadReply(f"recorder {wanted.input} sent sums too large for {shots} shots")
        return DetectorTrace(wanted.input, mode, memory, signal, shots, clipped.reshape(shape).sum(1) > 0)

    def _data(self, number: int, bins: int, data_set: str, memory: Memory) -> Array:
        with self._link.exchange(f"DATA? {number} {bins + 1} {data_set} {memory}\r\n".encode()):
            data = self._link.read_exactly(2 * (bins + 1))
            # Nothing frames the data, so only a clean reply after them shows that no byte was added.
            self._link.send(b"STAT?\r\n")
            self._read(r"Shots\s+\d+.*")
        return np.frombuffer(data, "<u2")[1:].astype(np.int64)  # the first word is never valid

    def _status(self) -> tuple[int, bool]:
        reply = self._ask("STAT?", r"Shots\s+(\d+).*|[ -~]+")
        if reply[1] is None:
            raise Refused(f"there is no recorder {self._selected}: the controller says {reply[0]!r}")
        return max(int(reply[1]) - EXTRA_SHOTS, 0), "Armed" in reply[0]

    def _select_all(self) -> None:
        self._select(*(wanted.input for wanted in self.settings.inputs))

    def _select(self, *numbers: int) -> None:
        selection = ",".join(map(str, numbers))
        if selection != self._selected:
            self._selected = ""
            self._ask(f"SELECT {selection}", r"SELECT.*executed.*")
            self._selected = selection


def _shots_by_memory(shots: int, memories: tuple[Memory, ...]) -> dict[Memory, int]:
    """The layout of the reply to SHOTAB? is not known, so the triggers are taken to alternate."""
    return {"B": shots // 2, "A": (shots + 1) // 2} if len(set(memories)) == 2 else {memories[0]: shots}
