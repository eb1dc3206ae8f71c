"""The sensors' voltages: ramped, kept under the station's limit, and never reset after a trip."""

import math
import time
from dataclasses import dataclass

from kalidar.model.event import EventKind
from kalidar.station.state import VoltageView
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.errors import Refused
from kalidar_instruments.roles import HighVoltage, VoltageStatus

_STEP_EVERY_S = 0.1
_STATUS_EVERY_S = 1.0
_SETTLING_S = 10.0  # beyond the ramp's own time
_LONGEST_COOLING_S = 600.0


@dataclass
class _Output:
    sent_v: float
    sent_at_s: float = 0.0
    target_v: float | None = None
    arrive_by_s: float = 0.0


class VoltageControl:
    """Driven by the thread of whichever device makes the voltage: a supply, or the detector itself.

    All its numbers are those of the detector's inputs.
    """

    def __init__(self, device_name: str, context: StationContext) -> None:
        self._source = "high_voltage" if device_name == "detector" else device_name
        self._context = context
        self._wiring = context.config.outputs_of(device_name)
        self._cooling_since_s: dict[int, float] = {}
        self._off_temperature_at_s: dict[int, float] = {}
        self._on: bool | None = None  # None: leave the outputs as they are found
        self._outputs: dict[int, _Output] = {}
        self._statuses: dict[int, VoltageStatus] = {}
        self._reached_v: dict[int, float] = {}
        self._problems: dict[int, str] = {}
        self._due_s = 0.0
        self._switched_off: set[int] = set()
        self._heard = False

    @property
    def views(self) -> dict[int, VoltageView]:
        views = {}
        for number, target_v in self._targets().items():
            status, problem = self._statuses.get(number), self._problems.get(number, "")
            ramping = bool(status and not problem and target_v not in (None, self._reached_v.get(number)))
            views[number] = VoltageView(
                target_v,
                status,
                ramping,
                problem,
                ramping and number in self._cooling_since_s,
                self._off_temperature_at_s.get(number, -math.inf),
            )
        return views

    @property
    def awaiting_supply(self) -> bool:
        """Whether the voltage is asked for and its supply has yet to be heard from, either way."""
        return bool(self._on and self._wiring) and not self._heard

    @property
    def has_to_switch_off(self) -> bool:
        return self._on is False and self._switched_off != set(self._wiring)

    def request(self, on: bool) -> None:
        """Asking for the voltage again is what resets a trip."""
        self._on, self._due_s, self._cooling_since_s = on, 0.0, {}
        if on:
            self._problems = {}

    def prepare(self, device: HighVoltage) -> None:
        if self.has_to_switch_off:  # first, because the supply may refuse a limit
            self.switch_off(device)
        limits = self._context.config.limits
        for number, output in self._wiring.items():
            limit_v = self._context.config.voltage_limit(number)
            assert limit_v
            device.limit_voltage(output, limit_v, limits.voltage_ramp, limits.current_ua)
            status = self._statuses[number] = device.voltage_status(output)
            self._outputs[number] = _Output(min(status.measured_v, limit_v) if status.on else 0.0)
            if status.faults and self._on:
                self._fail(number, ", ".join(status.faults))
        self._heard = True

    def switch_off(self, device: HighVoltage) -> None:
        """Every output is tried, whatever another one answers."""
        refusals = []
        for number, output in self._wiring.items():
            try:
                device.set_voltage(output, 0.0)
                # A supply that takes its steps from us acknowledges them even under front-panel control.
                if not device.RAMPS_ITSELF and (faults := device.voltage_status(output).faults):
                    raise Refused(f"the voltage of input {number} stays on: {', '.join(faults)}")
                self._switched_off = self._switched_off | {number}
            except Refused as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def forget(self) -> None:
        self._heard = True
        self._outputs, self._statuses, self._reached_v = {}, {}, {}

    def work(self, device: HighVoltage) -> float:
        """Returns the seconds until it has more to do."""
        if self.has_to_switch_off:
            self.switch_off(device)
        targets = self._targets()
        changed = any(self._outputs[number].target_v != target_v for number, target_v in targets.items())
        if changed or time.monotonic() >= self._due_s:
            for number, target_v in targets.items():
                self._approach(device, number, target_v)
                self._check(device, number, target_v)
            ramping = any(view.ramping for view in self.views.values())
            self._due_s = time.monotonic() + (_STEP_EVERY_S if ramping else _STATUS_EVERY_S)
        return max(self._due_s - time.monotonic(), 0.0)

    def _targets(self) -> dict[int, float | None]:
        on, voltages = self._on, self._context.config.voltages
        return {number: None if on is None else voltages[number] * on for number in self._wiring}

    def _approach(self, device: HighVoltage, number: int, target_v: float | None) -> None:
        output, now_s = self._outputs[number], time.monotonic()
        if target_v is None or (target_v and number in self._problems):
            output.target_v = target_v
            return
        is_new = target_v != output.target_v
        if target_v and (is_new or target_v != output.sent_v) and not self._is_ready(device, number):
            output.target_v = target_v
            return
        ramp_v_per_s = self._context.config.limits.voltage_ramp * self._context.speed
        if is_new or output.sent_v != target_v:
            next_v = target_v
            if target_v and not device.RAMPS_ITSELF:  # off is at once: it cannot harm the tube
                most_v = ramp_v_per_s * min(now_s - output.sent_at_s, _STEP_EVERY_S)
                next_v = min(max(target_v, output.sent_v - most_v), output.sent_v + most_v)
            self._switched_off = self._switched_off - {number}
            device.set_voltage(self._wiring[number], next_v)
            self._switched_off = self._switched_off | (set() if next_v else {number})
            distance_v = abs(next_v - self._statuses[number].measured_v)
            self._outputs[number] = _Output(
                next_v, now_s, target_v, now_s + distance_v / ramp_v_per_s + _SETTLING_S
            )

    def _is_ready(self, device: HighVoltage, number: int) -> bool:
        self._switched_off = self._switched_off - {number}  # its cooler may be on from here
        if device.get_ready(self._wiring[number]):
            self._cooling_since_s.pop(number, None)
            return True
        if time.monotonic() > self._cooling_since_s.setdefault(number, time.monotonic()) + _LONGEST_COOLING_S:
            self._fail(number, f"not at its temperature after {_LONGEST_COOLING_S / 60:g} minutes")
        return False

    def _check(self, device: HighVoltage, number: int, target_v: float | None) -> None:
        before = self._statuses[number]
        status = self._statuses[number] = device.voltage_status(self._wiring[number])
        output, limit_v = self._outputs[number], self._context.config.voltage_limit(number) or math.inf
        measured_v = status.measured_v if status.on else 0.0
        if target_v and status.on and not status.at_temperature:
            self._off_temperature_at_s[number] = time.monotonic()
            if before.at_temperature:
                message = f"the photodiode of input {number} is not at its temperature"
                self._context.report(EventKind.ALARM, self._source, message)
        if number in self._problems:
            return
        if measured_v > limit_v + _margin_v(limit_v):
            device.set_voltage(self._wiring[number], 0.0)
            self._fail(number, f"{measured_v:.0f} V is above the limit of {limit_v:g} V; switched off")
        elif target_v and status.faults:
            self._fail(number, ", ".join(status.faults))
        elif target_v is not None and output.sent_v == target_v and number not in self._cooling_since_s:
            if not status.ramping and abs(measured_v - target_v) <= _margin_v(target_v):
                self._reached_v[number] = target_v
            elif self._reached_v.get(number) == target_v or time.monotonic() > output.arrive_by_s:
                self._fail(number, f"reads {measured_v:.0f} V instead of {target_v:g} V")
        if self._reached_v.get(number) != target_v:
            self._reached_v.pop(number, None)

    def _fail(self, number: int, problem: str) -> None:
        self._problems[number] = problem
        self._reached_v.pop(number, None)
        self._outputs[number].sent_v = 0.0  # a new request ramps from the bottom
        self._context.report(EventKind.ALARM, self._source, f"high voltage of input {number}: {problem}")


def _margin_v(volts: float) -> float:
    return max(5.0, 0.02 * volts)


class Voltages:
    """Those of the whole station, whichever device makes them."""

    def __init__(self, context: StationContext) -> None:
        self.of = {name: VoltageControl(name, context) for name in ("detector", "high_voltage", "apd_supply")}

    @property
    def views(self) -> dict[int, VoltageView]:
        return dict(sorted(item for control in self.of.values() for item in control.views.items()))

    @property
    def awaiting_supply(self) -> bool:
        return any(control.awaiting_supply for control in self.of.values())

    def request(self, on: bool) -> None:
        for control in self.of.values():
            control.request(on)


class SupplyWorker(Worker[HighVoltage]):
    def __init__(self, name: str, context: StationContext, voltages: Voltages) -> None:
        super().__init__(name, context)
        self._voltages = voltages.of[name]

    def _prepare(self, device: HighVoltage) -> None:
        self._voltages.prepare(device)

    def _work(self, device: HighVoltage) -> float:
        return self._voltages.work(device)

    def _forget(self) -> None:
        self._voltages.forget()

    @property
    def has_to_switch_off(self) -> bool:
        return self._voltages.has_to_switch_off

    def _switch_off(self, device: HighVoltage) -> None:
        self._voltages.switch_off(device)
