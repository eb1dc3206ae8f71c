"""The controller: it takes one client, and hands each command to the board that knows it."""

import re
import time
from collections.abc import Callable, Iterable, Mapping

from kalidar_instruments.emulation.emulator import Clock, Emulator
from kalidar_instruments.emulation.light import Light, SteadyLight
from kalidar_instruments.licel.emulator.boards import ApdBoard, PowerBoard, TimerBoard
from kalidar_instruments.licel.emulator.recorder import EmulatedRecorder
from kalidar_instruments.licel.words import Recorder
from kalidar_instruments.roles import RANGE_M_PER_S, Memory

_EMPTY_SLOT_V = 356.0
_NEWER_COMMANDS = ("TRTYPE?", "SETMAXSHOTS", "SETMAXBINS", "PRETRIG", "FREQDIV", "FREQDIV?", "BLOCK")


class _ResetPort(Emulator):
    def __init__(self, reset: Callable[[], None]) -> None:
        super().__init__()
        self._reset = reset

    def _answer(self, request: str) -> str:
        if request == "KILL SOCKETS Administrator":
            self._reset()
        return ""


class LicelEmulator(Emulator):
    serial_number = "2041"
    refusal = "unknown command"  # the real wording is not known

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.light: Light = SteadyLight(clock)
        self.knows_newer_commands = True
        self.options = ["TR", "PMT", "APD", "TIMER", "POW"]
        self.apd, self.timer, self.power = ApdBoard(clock), TimerBoard(clock), PowerBoard(clock)
        self.recorder_timer = (
            self.timer
        )  # the generator whose pretrigger, while it is on, starts the recorders
        self.side_ports = {1: self.power, 2: _ResetPort(self._drop_clients)}
        self._attached = self._holds_lost_client = False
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

    def lose_client(self) -> None:
        """As after a break in the network: it holds on to the old connection, and serves no other."""
        self._holds_lost_client = True

    def fit_recorders(self, numbers: Iterable[int], kind: Recorder | None = None) -> None:
        """Each comes with the photomultiplier supply of the same number."""
        self.recorders = {n: EmulatedRecorder(n, kind or Recorder(16, 6, 32768)) for n in numbers}
        self.pmt_volts = dict.fromkeys(self.recorders, 0)
        self._selected: list[int] = []

    def fit_timer(self, board: str) -> None:
        self.timer.board = board.lstrip("0")
        self.options.append(f"TIMER{self.timer.board}")

    def voltage_v(self, output: int) -> float:
        return self.pmt_volts.get(output, 0)

    def _drop_clients(self) -> None:
        self._holds_lost_client = False
        self.hang_up.set()
        self.power.hang_up.set()

    def _answer(self, request: str) -> str | bytes:
        if self._holds_lost_client or not request.split():
            return b""
        command, *arguments = request.split()
        request = " ".join([command, *arguments])
        if fetch := re.fullmatch(r"DATA\? ([0-9]+) ([1-9][0-9]{0,4}) (LSW|MSW|PHM|PC|PHO) ([AB])", request):
            return self._data(int(fetch[1]), int(fetch[2]), fetch[3], "A" if fetch[4] == "A" else "B")
        reply = None
        if self.knows_newer_commands or command not in _NEWER_COMMANDS:
            reply = (
                self._controller(command, [int(each) for each in re.findall(r"(?<=[ ,])-?\d{1,6}", request)])
                or self._board(request)
                or self._all_selected(command)
                or self._one(command, arguments)
            )
        return f"{reply or f'{request} {self.refusal}'}\r\n"

    def _data(self, number: int, count: int, data_set: str, memory: Memory) -> bytes:
        recorder = self.recorders.get(number)
        if recorder and memory == "B" and not (self._attached or recorder.blocked):
            recorder.memories = ("A", "B")  # alone, it takes its trigger cables to be as the client expects
        if recorder is None:
            return b""
        recorder.pulse_delay_m = self.recorder_timer.recorder_lead_s * RANGE_M_PER_S
        return recorder.data(count, data_set, memory)

    def _controller(self, command: str, numbers: list[int]) -> str | None:
        match command, numbers:
            case "*IDN?", []:
                return f"Licel Ethernet controller {self.serial_number}"
            case "CAP?", []:
                return f"CAP: {' '.join(self.options)}"
            case "SELECT", [_, *_]:
                self._selected = [number for number in numbers if number >= 0]
                return f"SELECT {', '.join(map(str, numbers))} executed"
            case "PMTG", [output, volts] if 0 <= output < 16 and volts >= 0:
                if output in self.pmt_volts:
                    self.pmt_volts[output] = volts
                return "PMTG executed"
            case "PMT?", [output]:
                state = "on" if self.pmt_volts.get(output) else "off"
                return f"PMT {self.pmt_volts.get(output, _EMPTY_SLOT_V):.1f} {state} remote"
        return None

    def _board(self, request: str) -> str | None:
        boards = {"APD": self.apd.obey, "TIMER": self.timer.obey, "POW": self.power.obey}
        return next(
            filter(None, (obey(request) for name, obey in boards.items() if name in self.options)), None
        )

    def _all_selected(self, command: str) -> str | None:
        if command not in ("MSTART", "MSTOP", "MCONTINUE", "MCLEAR", "MWAIT", "SLAVE"):
            return None
        exposure = self.light.expose()
        for number in self.recorders.keys() & self._selected:
            self.recorders[number].act(command[1:], exposure)
        return f"{command} executed"

    def _one(self, command: str, arguments: list[str]) -> str | None:
        recorder = self.recorders.get(self._selected[0]) if self._selected else None
        if recorder is None:
            return "Device is currently not supported"
        kind = recorder.kind
        match command, arguments:
            case "STAT?", []:
                return recorder.status()
            case "SHOTAB?", []:
                return f"SHOTAB {recorder.shots('A')} {recorder.shots('B')}"
            case "FREQDIV?", []:
                return f"FREQDIV {recorder.divider_exponent} 0"
            case "TRTYPE?", []:
                recorder.clear()
                return (
                    f"TRTYPE ADC Bits {kind.adc_bits} PC Bits {kind.counter_bits} FIFOLength {kind.bins} "
                    f"binwidth {kind.bin_width_m:g} ID 0 HWCAP 88 binshift 0.0"
                )
            case "START" | "STOP" | "CONTINUE" | "SINGLE" | "CLEAR", []:
                recorder.act(command, self.light.expose())
                return "CLEAR Memory executed" if command == "CLEAR" else f"{command} executed"
            case "BLOCK", ["A"] if not self._attached:
                recorder.memories = ("B",)
        return recorder.set(command, arguments)
