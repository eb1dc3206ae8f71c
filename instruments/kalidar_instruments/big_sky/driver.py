"""Driver for the BSS supply. The later ICE450 speaks another dialect and must not be given this one."""

import re
import time
from dataclasses import replace

from kalidar_instruments.errors import InterlockOpen, NoReply, Refused
from kalidar_instruments.flash_rate import FlashRate
from kalidar_instruments.link import Link
from kalidar_instruments.roles import Identity, LaserState, LaserStatus, PulsedLaser, Span, Triggering

_REPLY_BYTES = 17  # CR LF comes first, and nothing marks the end
_ECHO_S = 0.25
_FLOW_BUILDS_S = 6.0  # three times what it usually takes
_NUMBER = r"\D*?(\d+(?:\.\d+)?)\D*"
_STATE = r"(standby|simmer|fire).*"
_REFUSAL = r"water flow|water level|\S+ connector|switch cabinet|tp CG.*|wait for QS|shutter closed|.* QS"
_STOP_COMMANDS = ("R0", "SQ", "S")

# Interlocks by word and letter. The other two letters of IQ are states: the wait, and a closed shutter.
_INTERLOCKS = {
    "water flow": [("IF", 0)],
    "water level": [("IF", 2)],
    "lamp connector": [("IF", 3)],
    "aux connector": [("IF", 4)],
    "external interlock": [("IF", 5)],
    "cover": [("IF", 6)],
    "capacitor charge": [("IF2", 2)],
    "simmer": [("IF2", 3)],
    "water temperature": [("IF2", 5), ("IQ", 1)],
}
_WORD_LABELS = {"IF": r"IF[1.]?", "IF2": "IF2", "IQ": "IQS"}


class BigSky(PulsedLaser):
    """The address is the supply's three-digit serial number, needed only on a shared RS-485 bus."""

    RATE_HZ = Span(1.0, 99.99, 0.01, "Hz")
    LAMP_ENERGY_J = Span(7.0, 23.0, 0.1, "J")
    Q_SWITCH_DELAY_US = Span(100, 999, 1, "µs")

    def __init__(self, link: Link, address: str = "") -> None:
        super().__init__(link, address)
        if not re.fullmatch(r"[0-9]{0,3}", address):
            raise Refused(f"a Big Sky address is its serial number, up to three digits, not {address!r}")
        self._flow_due_s = 0.0
        self._lamp_has_run = False  # since the last stop
        self._flash_rate = FlashRate()

    def _identify(self) -> Identity:
        try:
            return self._ask_identity()
        except NoReply:  # another program may have silenced its replies, and it obeys all the same
            if not self._link.shout(self._framed("ECH1"), _ECHO_S):
                raise
        return self._ask_identity()

    def _ask_identity(self) -> Identity:
        return Identity("Big Sky BSS", self._ask("SN", r"s/number\s*(\w+)")[1])

    def _resynchronise(self) -> object:
        return self._link.skip_past(self._framed("SN"), b"(?i)s/number")

    def laser_state(self) -> LaserState:
        status = self._ask("WOR", r"I ([01]) \w ([0-6]) \w ([01]) Q ([0-6])")
        failed, lamp, simmer, q_switch = map(int, status.groups())
        lamp_on = bool(lamp & 3)
        self._lamp_has_run |= lamp_on
        # On an external trigger the status reads 4 whether or not the Q-switch was started.
        is_hidden = lamp_on and q_switch == 4
        return LaserState(
            lamp_on=lamp_on,
            simmer=bool(simmer),
            shutter_open=self._shutter("R"),
            q_switch_on="qs" in self._ask("", _STATE)[0] if is_hidden else bool(q_switch & 3),
            interlock_failed=bool(failed) and (lamp_on or not self._flow_is_building()),
        )

    def laser_status(self) -> LaserStatus:
        state = self.laser_state()
        words = {word: self._interlock_word(word) for word in _WORD_LABELS}
        interlocks = {name: any(words[w][letter] for w, letter in bits) for name, bits in _INTERLOCKS.items()}
        pump_on = self._switch("P", "CG pump")
        if not state.lamp_on and (not pump_on or self._flow_is_building()):
            interlocks["water flow"] = False  # no flow is expected yet
        is_cold = interlocks["water temperature"]
        if is_cold and (state.lamp_on or not self._lamp_has_run):  # a warm-up, unless it ended a run
            interlocks["water temperature"] = False
            state = replace(state, interlock_failed=state.interlock_failed and any(interlocks.values()))
        triggering = self._triggering()
        return LaserStatus(
            state=state,
            is_cold=is_cold,
            triggering=triggering,
            interlocks=interlocks,
            warming_up=state.lamp_on and words["IQ"][0],
            pump_on=pump_on,
            coolant_temperature_c=self._number("CG", "temp"),
            rate_hz=self._measured_rate_hz(state) if triggering.external_lamp else self._number("F", "freq"),
            lamp_energy_j=self._number("ENE", "energy"),
            q_switch_delay_us=self._number("W", "delay"),
            shot_count=self.shot_count(),
        )

    def shot_count(self) -> int:
        return int(self._number("CQ", "ct qs"))

    def start_lamp(self) -> bool:
        if not self._switch("P", "CG pump"):
            self._flow_due_s = time.monotonic() + _FLOW_BUILDS_S
            if not self._switch("P1", "CG pump"):
                raise Refused("the coolant pump does not start")
        for command, label in (("ROF", "shutt. at run"), ("QOF", "QS at run")):
            if self._switch(command, label) and self._switch(f"{command}0", label):
                raise Refused(f"the laser keeps {command} at 1, so starting its lamp could emit")
        self.set_shutter(False)
        self.set_q_switch(False)
        reply = self._ask("A", f"{_STATE}|{_REFUSAL}")[0]
        if reply.startswith("tp cg") or (reply == "water flow" and self._flow_is_building()):
            return False
        if not reply.startswith("fire"):
            raise InterlockOpen(f"the lamp does not start: {reply}")
        self._flow_due_s, self._lamp_has_run = 0.0, True
        return True

    def set_shutter(self, opened: bool) -> None:
        if self._shutter(f"R{opened:d}") != opened:
            raise Refused(f"the shutter does not {'open' if opened else 'close'}")

    def set_q_switch(self, on: bool) -> bool:
        reply = self._ask("PQ" if on else "SQ", f"{_STATE}|{_REFUSAL}")[0]
        if reply.startswith(("wait for qs", "tp cg")):
            return False
        if reply.startswith("interlock"):
            raise InterlockOpen(f"the Q-switch does not start: {reply}")
        if bool(re.match(r"fire.*qs", reply)) != on:
            raise Refused(f"the Q-switch does not {'start' if on else 'stop'}: {reply}")
        return True

    def _stop_requests(self) -> list[bytes]:
        return [self._framed(command) for command in _STOP_COMMANDS]

    def _state_after_stop(self) -> LaserState:
        self._lamp_has_run = False
        return self.laser_state()

    def set_rate_hz(self, rate_hz: float) -> float:
        return self._set("F", "freq", "the pulse rate", self.RATE_HZ, rate_hz)

    def set_lamp_energy_j(self, energy_j: float) -> float:
        return self._set("ENE", "energy", "the lamp energy", self.LAMP_ENERGY_J, energy_j)

    def set_q_switch_delay_us(self, delay_us: float) -> float:
        return self._set("W", "delay", "the Q-switch delay", self.Q_SWITCH_DELAY_US, delay_us)

    def _set(self, command: str, label: str, what: str, span: Span, value: float) -> float:
        span.check(what, value)
        held = self._number(f"{command}{round(value / span.step)}", label)
        if abs(held - value) > span.step:
            raise Refused(f"the laser keeps {what} at {held:g} {span.unit}; {value:g} is outside its limits")
        return held

    def _triggering(self) -> Triggering:
        mode = self._number("QSM", "qs mode")
        return Triggering(
            external_lamp=bool(self._number("LPM", "lp synch")),
            external_q_switch=mode == 2,
            flashes_per_pulse=int(self._number("QSF", "cycle rate")),
            in_bursts=mode == 1,
        )

    def _measured_rate_hz(self, state: LaserState) -> float:
        return self._flash_rate.measure(lambda: int(self._number("C", "ct lp")), state.lamp_on)

    def _flow_is_building(self) -> bool:
        return time.monotonic() < self._flow_due_s

    def _interlock_word(self, command: str) -> list[bool]:
        pattern = _WORD_LABELS[command] + r"((?:\s+[01]{2}){4})"
        self._ask(command, pattern)  # each read gives the sample that the one before it took
        return [letter == "1" for letter in self._ask(command, pattern)[1].replace(" ", "")]

    def _shutter(self, command: str) -> bool:
        return self._ask(command, r"shutter (opened|closed)")[1] == "opened"

    def _switch(self, command: str, label: str) -> bool:
        return self._ask(command, label + r"\s*([01])")[1] == "1"

    def _number(self, command: str, label: str) -> float:
        return float(self._ask(command, label + _NUMBER)[1])

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        with self._link.exchange(self._framed(command)):
            reply = self._link.read_exactly(_REPLY_BYTES)
            match = re.fullmatch(pattern, reply.decode("latin-1").strip().lower(), re.IGNORECASE)
            if not (match and reply.startswith(b"\r\n") and reply.isascii()):
                raise self._link.bad_reply(reply)
        return match

    def _framed(self, command: str) -> bytes:
        prefix = f"${self._address:0>3}" if self._address else ">"
        return f"{prefix}{command}\r\n".encode()
