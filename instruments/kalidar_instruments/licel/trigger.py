"""Driver for the trigger generator. Its outputs run on until they are switched off."""

import re
from dataclasses import replace

from kalidar_instruments.errors import Refused
from kalidar_instruments.licel.rack import RackDevice
from kalidar_instruments.link import Link
from kalidar_instruments.roles import TriggerGenerator, TriggerOutputs, TriggerTiming

_LAMP, _RECORDER, _Q_SWITCH, _EXTERNAL = 1, 2, 4, 16
_NS = 1e-9


class LicelTrigger(RackDevice, TriggerGenerator):
    """The address is the board's number, for any but the first."""

    def __init__(self, link: Link, address: str = "") -> None:
        super().__init__(link, address)
        if not re.fullmatch(r"[0-9]?", address):
            raise Refused(f"a trigger generator's address is its board's number, not {address!r}")
        self._board = address.lstrip("0")
        self._option = f"TIMER{self._board}"
        self._timing: TriggerTiming | None = None

    def set_timing(self, timing: TriggerTiming) -> TriggerTiming:
        self._timing = None
        self.set_outputs(TriggerOutputs())
        is_external = timing.external_delay_s is not None
        if self._numbers("TRIGSLAVE", 1) == [1] and not is_external:
            raise Refused(
                "this board is wired to an external trigger; state trigger_generator.external_delay_us"
            )
        start_s = 1 / timing.rate_hz if timing.external_delay_s is None else timing.external_delay_s
        to_recorder_s, length_s = timing.q_switch_delay_s - timing.pretrigger_s, timing.pulse_length_s
        times_ns = self._possible(
            [t / _NS for t in (start_s, to_recorder_s, length_s, timing.pretrigger_s, length_s)]
        )
        # As the maker's library does, a nanosecond more keeps the board from rounding down by a step.
        numbers = [int(time_ns + 1) for time_ns in times_ns] + [round(timing.rate_hz)] * is_external
        self._ask(f"TRIGGERTIME{self._board} {' '.join(map(str, numbers))}", r"TRIGGERTIME.*executed.*")
        self._timing = replace(
            timing,
            rate_hz=timing.rate_hz if is_external else 1 / (times_ns[0] * _NS),
            q_switch_delay_s=(times_ns[1] + times_ns[3]) * _NS,
            pretrigger_s=times_ns[3] * _NS,
        )
        return self._timing

    def set_outputs(self, outputs: TriggerOutputs) -> None:
        mode = _LAMP * outputs.lamp + _RECORDER * outputs.recorder + _Q_SWITCH * outputs.q_switch
        if not mode:
            with self._link.urgent():
                self._set_mode(0)
        elif self._timing is None:
            raise Refused("the trigger generator's timing is not set")
        else:
            self._set_mode(mode + _EXTERNAL * (self._timing.external_delay_s is not None))

    def _set_mode(self, mode: int) -> None:
        self._ask(f"TRIGGERMODE{self._board} {mode}", r".*executed.*")

    def _possible(self, times_ns: list[float]) -> list[float]:
        """The nearest (k * scale + offset) * period. A board that does not tell gets them unchanged."""
        period = self._numbers("TRIGCYCLE", 1)
        scales, offsets = self._numbers("TRIGSCALE", 5), self._numbers("TRIGOFFSET", 5)
        if not (period and scales and offsets and all(period + scales)):
            return times_ns
        return [
            (max(round((time_ns / period[0] - offset) / scale), 0) * scale + offset) * period[0]
            for time_ns, scale, offset in zip(times_ns, scales, offsets, strict=True)
        ]

    def _numbers(self, name: str, count: int) -> list[float]:
        reply = self._ask_freely(f"{name}{self._board}?")
        found = re.fullmatch(rf"{name}\d?((?: \d+(?:\.\d*)?){{{count}}})", reply)
        return [float(number) for number in found[1].split()] if found else []
