"""An Ethernet controller with its transient recorders and photomultiplier supplies."""

import re
import time
from collections.abc import Iterable, Mapping

import numpy as np

from kalidar_instruments.emulation.emulator import Clock, Emulator
from kalidar_instruments.emulation.light import Exposure, Light, SteadyLight, Window
from kalidar_instruments.licel import words
from kalidar_instruments.licel.words import EXTRA_SHOTS, Array, Recorder
from kalidar_instruments.roles import Memory

_EMPTY_SLOT_V = 356.0
_NEWER_COMMANDS = ("TRTYPE?", "SETMAXSHOTS")


class EmulatedRecorder:
    def __init__(self, number: int, kind: Recorder) -> None:
        self.kind = kind
        self.memories: tuple[Memory, ...] = ("A",)  # the trigger inputs that are wired; both take turns
        self.range_code = self.threshold = 0
        self.level = 8
        self.shot_limit = 4096
        self._number = number
        self._exposure: Exposure | None = None
        self._sums: dict[tuple[str, Memory], tuple[Array, Array]] = {}
        self._armed = False
        self._shots = self._missed = 0

    def clear(self) -> None:
        self._exposure, self._armed, self._shots, self._sums = None, False, 0, {}

    def arm(self, exposure: Exposure) -> None:
        """Carry on from the shots already summed."""
        self.status()
        self._exposure = self._exposure or exposure
        self._missed = self._exposure.triggers() - self._shots if self._shots else 0
        self._armed, self._sums = True, {}

    def disarm(self) -> None:
        self.status()
        self._armed = False

    def single(self, exposure: Exposure) -> None:
        self.clear()
        self._exposure, self._shots = exposure, 1 + EXTRA_SHOTS

    def status(self) -> str:
        if self._armed and self._exposure:
            self._shots = min(self._exposure.triggers() - self._missed, self.shot_limit)
            self._armed = self._shots < self.shot_limit
        on_b = self.memories[(self._shots - 1) % len(self.memories)] == "B"
        return f"Shots {self._shots}{' Armed' * self._armed}{' MemB' * on_b}"

    def shots(self, memory: Memory) -> int:
        if memory not in self.memories:
            return 0
        return len(range(self.memories.index(memory), self._shots - EXTRA_SHOTS, len(self.memories)))

    def data(self, count: int, data_set: str, memory: Memory) -> bytes:
        self.status()
        if data_set in ("PC", "PHO"):
            values = self._sum("counts", count - 1, memory)[0]
        elif data_set == "PHM":
            values = (self._sum("counts", count - 1, memory)[0] >> 16 & 0xFF) | (
                self._sum("analog", count - 1, memory)[0] >> 23 & 0x100
            )
        else:
            values, clipped = self._sum("analog", count - 1, memory)
            if data_set == "MSW" and self.kind.adc_bits == 12:
                values = (values >> 16 & 0xFF) | clipped << 8
            elif data_set == "MSW":
                values = (values >> 16 & 0x0FFF) | (values >> 15 & 0xE000) | clipped << 12
        return b"\xff\xff" + (values & 0xFFFF).astype("<u2").tobytes()

    def _sum(self, what: str, bins: int, memory: Memory) -> tuple[Array, Array]:
        """Drawn when first read, then kept, so that all the data sets of one sum agree."""
        kept = self._sums.get((what, memory))
        if kept is None or len(kept[0]) < bins or self._armed:
            kept = self._sums[what, memory] = self._draw(what, bins, memory)
        return kept[0][:bins], kept[1][:bins]

    def _draw(self, what: str, bins: int, memory: Memory) -> tuple[Array, Array]:
        window = Window(self._number, memory, bins, self.kind.bin_width_m, self.shots(memory))
        if not (self._exposure and window.shots and bins):
            return np.zeros(bins, np.int64), np.zeros(bins, np.int64)
        if what == "counts":
            level_mv = words.DISCRIMINATOR_SCALES_MV[self.threshold] * self.level / words.DISCRIMINATOR_STEPS
            total, bits = self._exposure.counts(window, level_mv), self.kind.counter_bits
        else:
            bits = self.kind.adc_bits
            steps_per_mv = (1 << bits) / words.INPUT_RANGES_MV[self.range_code]
            total = np.rint(self._exposure.analog_mv(window) * steps_per_mv * window.shots)
        full = window.shots * ((1 << bits) - 1)
        return np.clip(total, 0, full).astype(np.int64), (total > full).astype(np.int64)


class LicelEmulator(Emulator):
    serial_number = "2041"

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.light: Light = SteadyLight(clock)
        self.knows_newer_commands = True
        self._attached = False
        self.fit_recorders(range(4))

    def attach(self, light: Light, memories: Mapping[int, tuple[Memory, ...]]) -> None:
        self.light, self._attached = light, True
        self.fit_recorders(memories)
        for number, wired in memories.items():
            self.recorders[number].memories = wired

    def connected(self, networked: bool) -> bytes:
        if not self._attached:
            for recorder in self.recorders.values():
                recorder.memories = ("A",)
        return super().connected(networked)

    def fit_recorders(self, numbers: Iterable[int], kind: Recorder | None = None) -> None:
        """Each comes with the photomultiplier supply of the same number."""
        self.recorders = {n: EmulatedRecorder(n, kind or Recorder(16, 6, 32768)) for n in numbers}
        self._volts = dict.fromkeys(self.recorders, 0)
        self._selected: list[int] = []

    def voltage_v(self, output: int) -> float:
        return self._volts.get(output, 0)

    def _answer(self, request: str) -> str | bytes:
        request = " ".join(request.split())
        if fetch := re.fullmatch(r"DATA\? ([0-9]+) ([1-9][0-9]{0,4}) (LSW|MSW|PHM|PC|PHO) ([AB])", request):
            recorder = self.recorders.get(int(fetch[1]))
            if recorder and fetch[4] == "B" and not self._attached:
                recorder.memories = (
                    "A",
                    "B",
                )  # alone, it takes its trigger cables to be as the client expects
            return (
                recorder.data(int(fetch[2]), fetch[3], "A" if fetch[4] == "A" else "B") if recorder else b""
            )
        command, _, text = request.partition(" ")
        numbers = [int(number) for number in re.findall(r"-?[0-9]{1,6}", text)]
        reply = None
        if self.knows_newer_commands or command not in _NEWER_COMMANDS:
            reply = (
                self._controller(command, numbers)
                or self._all_selected(command)
                or self._one(command, numbers)
            )
        return f"{reply or request + ' unknown command'}\r\n"

    def _controller(self, command: str, numbers: list[int]) -> str | None:
        match command, numbers:
            case "*IDN?", []:
                return f"Licel Ethernet controller {self.serial_number}"
            case "CAP?", []:
                return "CAP: TR PMT"
            case "SELECT", [_, *_]:
                self._selected = [number for number in numbers if number >= 0]
                return f"SELECT {', '.join(map(str, numbers))} executed"
            case "PMTG", [output, volts] if 0 <= output < 16 and volts >= 0:
                if output in self._volts:
                    self._volts[output] = volts
                return "PMTG executed"
            case "PMT?", [output]:
                state = "on" if self._volts.get(output) else "off"
                return f"PMT {self._volts.get(output, _EMPTY_SLOT_V):.1f} {state} remote"
        return None

    def _all_selected(self, command: str) -> str | None:
        if command not in ("MSTART", "MSTOP", "MCONTINUE", "MCLEAR", "MWAIT", "SLAVE"):
            return None
        exposure = self.light.expose()
        for number in self.recorders.keys() & self._selected:
            _act(self.recorders[number], command[1:], exposure)
        return f"{command} executed"

    def _one(self, command: str, numbers: list[int]) -> str | None:
        recorder = self.recorders.get(self._selected[0]) if self._selected else None
        if recorder is None:
            return "Device is currently not supported"
        kind = recorder.kind
        match command, numbers:
            case "STAT?", []:
                return recorder.status()
            case "SHOTAB?", []:
                return f"SHOTAB {recorder.shots('A')} {recorder.shots('B')}"
            case "TRTYPE?", []:
                recorder.clear()
                return (
                    f"TRTYPE ADC Bits {kind.adc_bits} PC Bits {kind.counter_bits} FIFOLength {kind.bins} "
                    f"binwidth {kind.bin_width_m:g} ID 0 HWCAP 0 binshift 0.0"
                )
            case "START" | "STOP" | "CONTINUE" | "SINGLE" | "CLEAR", []:
                _act(recorder, command, self.light.expose())
                return "CLEAR Memory executed" if command == "CLEAR" else f"{command} executed"
            case _, [value]:
                return _set(recorder, command, value)
        return None


def _act(recorder: EmulatedRecorder, command: str, exposure: Exposure) -> None:
    if command in ("CLEAR", "START"):
        recorder.clear()
    if command in ("START", "CONTINUE"):
        recorder.arm(exposure)
    elif command == "STOP":
        recorder.disarm()
    elif command == "SINGLE":
        recorder.single(exposure)


def _set(recorder: EmulatedRecorder, command: str, value: int) -> str | None:
    if command == "RANGE" and 0 <= value <= 2:
        recorder.range_code = value
        return f"RANGE set to -{words.INPUT_RANGES_MV[value]:.0f}mV"
    if command == "DISC" and 0 <= value <= words.DISCRIMINATOR_STEPS:
        recorder.level = value
        return f"DISCRIMINATOR set to {value}"
    if command == "THRESHOLD" and value in (0, 1):
        recorder.threshold = value
        return f"THRESHOLD executed : Damping {'on' if value else 'off'}"
    if (command == "LIMIT" and value in (4, 64)) or (command == "SETMAXSHOTS" and 2 <= value <= 65534):
        recorder.shot_limit = min(value * 1024, 65534) if command == "LIMIT" else value
        return f"{command} executed"
    return None
