"""One transient recorder: its settings, which outlast a client, its shot counter and its two memories."""

import numpy as np

from kalidar_instruments.emulation.light import Exposure, Window
from kalidar_instruments.licel import words
from kalidar_instruments.licel.words import EXTRA_SHOTS, Array, Recorder
from kalidar_instruments.roles import Memory

_PRETRIGGER_SHARE = 1 / 16  # of the trace's length


class EmulatedRecorder:
    def __init__(self, number: int, kind: Recorder) -> None:
        self.kind = kind
        self.memories: tuple[Memory, ...] = ("A",)  # the trigger inputs that are wired; both take turns
        self.range_code = self.threshold = 0
        self.level = 8
        self.shot_limit = 4096
        self.trace_bins = kind.bins
        self.pretrigger = False
        self.divider_exponent = 0
        self.blocked: set[str] = set()
        self.pulse_delay_m = 0.0  # by which its trigger comes before the light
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
        self._missed = self._triggers(self._exposure) - self._shots if self._shots else 0
        self._armed, self._sums = True, {}

    def disarm(self) -> None:
        self.status()
        self._armed = False

    def single(self, exposure: Exposure) -> None:
        self.clear()
        self._exposure, self._shots = exposure, 1 + EXTRA_SHOTS

    def status(self) -> str:
        if self._armed and self._exposure:
            self._shots = min(self._triggers(self._exposure) - self._missed, self.shot_limit)
            self._armed = self._shots < self.shot_limit
        taken = self._taken()
        on_b = bool(taken) and taken[(self._shots - 1) % len(taken)] == "B"
        return f"Shots {self._shots}{' Armed' * self._armed}{' MemB' * on_b}"

    def shots(self, memory: Memory) -> int:
        taken = self._taken()
        return (
            len(range(taken.index(memory), self._shots - EXTRA_SHOTS, len(taken))) if memory in taken else 0
        )

    def _taken(self) -> list[Memory]:
        return [memory for memory in self.memories if memory not in self.blocked]

    def _triggers(self, exposure: Exposure) -> int:
        return exposure.triggers() * len(self._taken()) // len(self.memories)

    def data(self, count: int, data_set: str, memory: Memory) -> bytes:
        self.status()
        if self.kind.counts_only:
            counts = self._sum("counts", count - 1, memory)[0]
            values = {"LSW": counts, "MSW": counts >> 16 & 0xFF}.get(data_set, 0 * counts)
        elif data_set in ("PC", "PHO"):
            values = self._sum("counts", count - 1, memory)[0]
        elif data_set == "PHM":
            values = (self._sum("counts", count - 1, memory)[0] >> 16 & 0xFF) | (
                self._sum("analog", count - 1, memory)[0] >> 23 & 0x100
            )
        else:
            values, clipped = self._sum("analog", count - 1, memory)
            if data_set == "MSW" and self.kind.adc_bits != 16:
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
        width_m = self.kind.bin_width_m * 2**self.divider_exponent
        early_m = self.pulse_delay_m + self.pretrigger * _PRETRIGGER_SHARE * self.trace_bins * width_m
        window = Window(self._number, memory, bins, width_m, self.shots(memory), -early_m)
        if not (self._exposure and window.shots and bins):
            return np.zeros(bins, np.int64), np.zeros(bins, np.int64)
        if what == "counts":
            level_mv = words.DISCRIMINATOR_SCALES_MV[self.threshold] * self.level / words.DISCRIMINATOR_STEPS
            total, bits = self._exposure.counts(window, level_mv), self.kind.counter_bits
        else:
            bits = self.kind.adc_bits
            steps_per_mv = (1 << bits) / words.INPUT_RANGES_MV[self.range_code]
            total = np.rint(self._exposure.analog_mv(window) * steps_per_mv * window.shots)
        total[self.trace_bins :] = 0
        full = window.shots * ((1 << bits) - 1)
        return np.clip(total, 0, full).astype(np.int64), (total > full).astype(np.int64)

    def act(self, command: str, exposure: Exposure) -> None:
        if command in ("CLEAR", "START"):
            self.clear()
        if command in ("START", "CONTINUE"):
            self.arm(exposure)
        elif command == "STOP":
            self.disarm()
        elif command == "SINGLE":
            self.single(exposure)

    def set(self, command: str, arguments: list[str]) -> str | None:
        """The reply, or None for what it does not know."""
        match command, [int(each) if each.isdecimal() and len(each) < 7 else each for each in arguments]:
            case "RANGE", [0 | 1 | 2 as code]:
                self.range_code = int(code)
                return f"RANGE set to -{words.INPUT_RANGES_MV[self.range_code]:.0f}mV"
            case "DISC", [int(level)] if level <= words.DISCRIMINATOR_STEPS:
                self.level = level
                return f"DISCRIMINATOR set to {level}"
            case "THRESHOLD", [0 | 1 as damped]:
                self.threshold = int(damped)
                return f"THRESHOLD executed : Damping {'on' if damped else 'off'}"
            case "LIMIT", ["4K" | "64K" as limit]:
                self.shot_limit = 4096 if limit == "4K" else 65534
            case "SETMAXSHOTS", [int(shots)] if 2 <= shots <= 65534:
                self.shot_limit = shots
            case "SETMAXBINS", [int(bins)] if 2 <= bins <= 32768:
                self.trace_bins = bins
            case "PRETRIG", [0 | 1 as on]:
                self.pretrigger = bool(on)
            case "FREQDIV", [int(exponent), 0] if exponent < 8:
                self.divider_exponent = exponent
                return f"FREQDIV {exponent} executed"
            case "BLOCK", ["A" | "B" | "OFF" as memory]:
                self.blocked = set() if memory == "OFF" else self.blocked | {str(memory)}
            case _:
                return None
        return f"{command} executed"
