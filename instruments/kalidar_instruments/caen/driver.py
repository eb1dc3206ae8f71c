"""Driver for the N1470 family. The supply ramps and guards each output by itself."""

import math
import re

from kalidar_instruments.caen.status import FAULTS, Status
from kalidar_instruments.errors import Refused
from kalidar_instruments.roles import HighVoltage, Identity, Span, VoltageStatus

_REPLY = re.compile(r"#BD:(\d+),(?:CMD:OK(?:,VAL:([ -~]*))?|(CMD|CH|PAR|VAL|LOC):ERR)")
_USUAL_LIMIT_UA = 1000.0
_ERRORS = {
    "CMD": "it does not understand the command",
    "CH": "it has no such output",
    "PAR": "it does not know the parameter",
    "VAL": "the value is out of its range",
    "LOC": "it is under front-panel control; switch it to remote",
}


class Caen(HighVoltage):
    """The address is the board's number, 0 unless given."""

    RAMPS_ITSELF = True
    OUTPUTS = range(4)

    _max_v: dict[int, float]
    _model = ""  # once known, the one reply that is like no other

    def _identify(self) -> Identity:
        if not re.fullmatch(r"[012]?[0-9]|3[01]|", self._address):
            raise Refused(f"a CAEN address is the board's number, 0 to 31, not {self._address!r}")
        self._max_v = {}
        self._resynchronise()
        self._model = self._read("BDNAME")
        return Identity(f"CAEN {self._model}", self._read("BDSNUM"))

    def _resynchronise(self) -> object:
        return self._link.skip_past(self._framed("MON", "BDNAME"), re.escape(f"VAL:{self._model}".encode()))

    def limit_voltage(
        self, output: int, max_v: float, ramp_v_per_s: float, max_ua: float | None = None
    ) -> None:
        Span(1, 500, 1, "V/s").check("the ramp", ramp_v_per_s)
        Span(0, 8100, 1, "V").check("the voltage limit", max_v)
        self._set("MAXV", output, str(math.ceil(max_v)))
        self._set("RUP", output, str(int(ramp_v_per_s)))
        self._set("RDW", output, str(int(ramp_v_per_s)))
        most_ua = self._number("IMAX", output)
        limit_ua = min(_USUAL_LIMIT_UA, most_ua) if max_ua is None else max_ua
        Span(0, most_ua, 0.01, "µA").check(f"limits.current_ua for this {self._model}", limit_ua)
        self._set("ISET", output, f"{limit_ua:.2f}")
        self._max_v[output] = max_v

    def set_voltage(self, output: int, volts: float) -> None:
        Span(0, self._max_v.get(output, 0), 0.1, "V").check("the voltage", volts)
        if not volts:
            self._ask(self._framed("SET", "OFF", output))
            return
        if self._status(output) & (Status.TRIPPED | Status.KILLED):
            self._ask(self._framed("SET", "BDCLR"))
        self._set("VSET", output, f"{volts:.1f}")
        self._ask(self._framed("SET", "ON", output))

    def voltage_status(self, output: int) -> VoltageStatus:
        status = self._status(output)
        return VoltageStatus(
            on=bool(status & Status.ON),
            measured_v=abs(self._number("VMON", output)),
            set_v=abs(self._number("VSET", output)),
            current_ua=abs(self._number("IMON", output)),
            ramping=bool(status & (Status.RISING | Status.FALLING)),
            faults=tuple(words for bit, words in FAULTS.items() if status & bit),
        )

    def _status(self, output: int) -> int:
        return int(self._number("STAT", output))

    def _set(self, parameter: str, output: int, value: str) -> None:
        self._ask(self._framed("SET", parameter, output, value))
        if not math.isclose(held := self._number(parameter, output), float(value), abs_tol=0.1):
            raise Refused(f"the supply keeps {parameter} at {held:g} instead of {value}")

    def _number(self, parameter: str, output: int) -> float:
        value = self._read(parameter, output)
        if not re.fullmatch(r"[-+]?\d+(\.\d*)?", value):
            raise self._link.bad_reply(value)
        return float(value)

    def _read(self, parameter: str, output: int | None = None) -> str:
        if not (value := self._ask(self._framed("MON", parameter, output))):
            raise self._link.bad_reply("CMD:OK")
        return value.strip()

    def _ask(self, request: bytes) -> str | None:
        with self._link.exchange(request):
            line = self._link.read_line(b"\r\n")
            reply = _REPLY.fullmatch(line)
            if not reply or int(reply[1]) != int(self._address or 0):
                raise self._link.bad_reply(line)
        if reply[3]:
            raise Refused(f"the supply refuses {request.decode().strip()}: {_ERRORS[reply[3]]}")
        return reply[2]

    def _framed(self, command: str, parameter: str, output: int | None = None, value: str = "") -> bytes:
        if output is not None:  # 4 would address every output at once
            Span(0, self.OUTPUTS[-1], 1).check("the output's number", output)
        fields = {"BD": f"{self._address:0>2}", "CMD": command, "CH": output, "PAR": parameter, "VAL": value}
        text = ",".join(f"{name}:{field}" for name, field in fields.items() if field not in (None, ""))
        return f"${text}\r\n".encode()
