"""What all emulated pulsed lasers share: three switches, two trigger inputs, and the counting of light."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable

from kalidar_instruments.emulation.emulator import Clock, Emulator
from kalidar_instruments.emulation.wiring import Output, TriggerPulses
from kalidar_instruments.roles import Triggering


class FlashlampEmulator(Emulator):
    """A subclass calls `_advance` before it obeys a request."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.lamp_on = self.shutter_open = self.q_switch_on = False
        self.efficiency = 1.0  # it falls as the lamp ages
        # What reaches the two trigger inputs. Alone, the laser has both cables, at its own rate.
        self.trigger_inputs: Callable[[], TriggerPulses] | None = None
        self._flashes = self._pulses = self._light = 0.0
        self._triggers = TriggerPulses(0.0, 0.0)
        self._updated_s = clock()

    @property
    def emitting(self) -> bool:
        return self.lamp_on and self.shutter_open and self.q_switch_on and not self._waiting()

    def output(self) -> Output:
        with self._lock:
            self._advance()
            return Output(self._flashes, self._light, self._pulses)

    @abstractmethod
    def take_triggering(self, triggering: Triggering) -> None:
        """Be set as an operator would set it for this cabling."""

    @abstractmethod
    def _triggering(self) -> Triggering: ...

    @abstractmethod
    def _rate_hz(self) -> float: ...

    def _pulse_strength(self) -> float:
        return 1.0

    def _waiting(self) -> bool:
        """Whether the Q-switch is still held back after the lamp's start."""
        return False

    def _pulses_left(self) -> float:
        return math.inf

    def _advance(self) -> float:
        """Returns the seconds that have passed."""
        now_s, triggering = self._clock(), self._triggering()
        elapsed_s, self._updated_s = now_s - self._updated_s, now_s
        flashes = lamp_triggers = q_switch_triggers = elapsed_s * self._rate_hz()
        if self.trigger_inputs:
            before, self._triggers = self._triggers, self.trigger_inputs()
            lamp_triggers = self._triggers.lamp - before.lamp
            q_switch_triggers = self._triggers.q_switch - before.q_switch
        flashes = self.lamp_on * (lamp_triggers if triggering.external_lamp else flashes)
        self._flashes += flashes
        if self.emitting:
            pulses = min(flashes, q_switch_triggers) if triggering.external_q_switch else flashes
            pulses = min(pulses / triggering.flashes_per_pulse, self._pulses_left())
            self._pulses += pulses
            self._light += pulses * self.efficiency * self._pulse_strength()
        return elapsed_s
