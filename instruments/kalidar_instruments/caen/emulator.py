"""An N1470: four outputs that ramp, limit their current and trip."""

import re
import time

from kalidar_instruments.caen.status import Status
from kalidar_instruments.emulation.emulator import Clock, Emulator, number

_OUTPUTS = 4
# Parameter: first value, lowest, highest, and the form of the reply.
_SETTINGS = {
    "VSET": (0.0, 0, 8000, "06.1f"),
    "ISET": (300.0, 0, 3000, "07.2f"),
    "MAXV": (8100.0, 0, 8100, "04.0f"),
    "RUP": (50.0, 1, 500, "03.0f"),
    "RDW": (50.0, 1, 500, "03.0f"),
    "TRIP": (10.0, 0, 1000, "06.1f"),
}
_REQUEST = re.compile(r"\$BD:(\d{1,2}),CMD:(SET|MON)(?:,CH:(\d{1,2}))?,PAR:(\w+)(?:,VAL:(.*))?")


class EmulatedOutput:
    def __init__(self) -> None:
        self.settings = {name: row[0] for name, row in _SETTINGS.items()}
        self.load_megohm = 5.0  # a photomultiplier's divider; lower it to draw too much current
        self.volts = 0.0
        self.on = self.tripped = False
        self.power_down = "RAMP"
        self._overcurrent_s = 0.0

    def advance(self, elapsed_s: float) -> None:
        rise_v, fall_v = (self.settings[ramp] * elapsed_s for ramp in ("RUP", "RDW"))
        wanted_v = min(max(self._target_v(), self.volts - fall_v), self.volts + rise_v)
        self.volts = min(wanted_v, self._most_v())
        self._overcurrent_s = self._overcurrent_s + elapsed_s if self._is_overloaded() else 0.0
        if self._overcurrent_s > self.settings["TRIP"]:
            self.on, self.tripped = False, True
            self.volts *= self.power_down == "RAMP"

    def status(self) -> int:
        return (
            Status.ON * self.on
            | Status.RISING * (self.volts < self._target_v() and not self._is_overloaded())
            | Status.FALLING * (self.volts > self._target_v())
            | Status.OVERCURRENT * self._is_overloaded()
            | Status.AT_CEILING * (self.on and self.settings["VSET"] > self.settings["MAXV"] == self.volts)
            | Status.TRIPPED * self.tripped
        )

    def _target_v(self) -> float:
        return min(self.settings["VSET"], self.settings["MAXV"]) if self.on else 0.0

    def _most_v(self) -> float:
        return self.settings["ISET"] * self.load_megohm

    def _is_overloaded(self) -> bool:
        return self._target_v() > self.volts >= self._most_v()


class CaenEmulator(Emulator):
    serial_number = "00731"
    model, most_ua = "N1470", 3000.0  # an N1471 gives 300 µA, an N1471H 20 and an N1419 200

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.outputs = [EmulatedOutput() for _ in range(_OUTPUTS)]
        self.local = self.interlock_open = False
        self._board = 0
        self._interlock_mode = "CLOSED"
        self._updated_s = clock()

    def take_address(self, address: str) -> None:
        self._board = int(address) if address.isdecimal() else 0

    def voltage_v(self, output: int) -> float:
        with self._lock:
            self._advance()
            return self.outputs[output].volts

    def _answer(self, request: str) -> str:
        board = re.match(r"\$BD:(\d{1,2}),", request)
        if not board or int(board[1]) != self._board:
            return ""
        self._advance()
        parts = _REQUEST.fullmatch(request)
        reply = self._obey(*parts.groups()[1:]) if parts else "CMD:ERR"
        return f"#BD:{self._board:02d},{reply}\r\n"

    def _obey(self, command: str, channel: str | None, parameter: str, value: str | None) -> str:
        if command == "SET" and self.local:
            return "LOC:ERR"
        if parameter.startswith("BD"):
            return (
                self._set_board(parameter, value)
                if command == "SET"
                else _values([self._board_value(parameter)])
            )
        if channel is None or int(channel) > _OUTPUTS:
            return "CH:ERR"
        outputs = self.outputs if int(channel) == _OUTPUTS else [self.outputs[int(channel)]]
        if command == "MON":
            return _values([self._value(output, parameter) for output in outputs])
        if parameter == "ISET" and (number(value or "") or 0) > self.most_ua:
            return "VAL:ERR"
        return [_set(output, parameter, value or "") for output in outputs][-1]

    def _board_value(self, parameter: str) -> str | None:
        return {
            "BDNAME": self.model,
            "BDNCH": str(_OUTPUTS),
            "BDFREL": "1.2",
            "BDSNUM": self.serial_number,
            "BDILK": "YES" if self.interlock_open else "NO",
            "BDILKM": self._interlock_mode,
            "BDCTR": "LOCAL" if self.local else "REMOTE",
            "BDALARM": f"{sum(output.tripped << index for index, output in enumerate(self.outputs)):05d}",
        }.get(parameter)

    def _set_board(self, parameter: str, value: str | None) -> str:
        if parameter == "BDCLR":
            for output in self.outputs:
                output.tripped = False
        elif parameter != "BDILKM":
            return "PAR:ERR"
        elif value in ("OPEN", "CLOSED"):
            self._interlock_mode = value
        else:
            return "VAL:ERR"
        return "CMD:OK"

    def _value(self, output: EmulatedOutput, parameter: str) -> str | None:
        if parameter in _SETTINGS:
            return format(output.settings[parameter], _SETTINGS[parameter][3])
        return {
            "VMON": f"{output.volts:06.1f}",
            "IMON": f"{output.volts / output.load_megohm:07.2f}",
            "STAT": f"{output.status() | Status.INTERLOCKED * self.interlock_open:05d}",
            "VMAX": "8000.0",
            "IMAX": f"{self.most_ua:07.2f}",
            "PDWN": output.power_down,
            "POL": "-",
        }.get(parameter)

    def _advance(self) -> None:
        now_s = self._clock()
        for output in self.outputs:
            if self.interlock_open:
                output.on, output.volts = False, 0.0
            output.advance(now_s - self._updated_s)
        self._updated_s = now_s


def _set(output: EmulatedOutput, parameter: str, text: str) -> str:
    if parameter in ("ON", "OFF"):
        output.on = parameter == "ON" and not output.tripped
    elif parameter == "PDWN" and text in ("RAMP", "KILL"):
        output.power_down = text
    elif parameter not in _SETTINGS:
        return "VAL:ERR" if parameter == "PDWN" else "PAR:ERR"
    elif (value := number(text)) is not None and _SETTINGS[parameter][1] <= value <= _SETTINGS[parameter][2]:
        output.settings[parameter] = value
    else:
        return "VAL:ERR"
    return "CMD:OK"


def _values(values: list[str | None]) -> str:
    return "PAR:ERR" if None in values else f"CMD:OK,VAL:{';'.join(map(str, values))}"
