"""Driver for the DLC pro's command line. It tunes by piezo, which every head has."""

import math
import re

from kalidar_instruments.errors import Refused
from kalidar_instruments.roles import Identity, Seed, SeedStatus, Span

_PROMPT = b"\n> "
_ECHO_OFF_AND_CANCEL = b"\x12\x03"
_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"


class DlcPro(Seed):
    def _identify(self) -> Identity:
        if not self._link.networked:
            self._link.send(_ECHO_OFF_AND_CANCEL)
        self._resynchronise()  # past the banner or the prompts
        identity = Identity(f"TOPTICA {self._text('system-type')}", self._text("serial-number"))
        lowest_v, highest_v = (self._real(f"laser1:dl:pc:voltage-{end}") for end in ("min", "max"))
        self.piezo_span = Span(lowest_v, highest_v, 0.001, "V")
        return identity

    def _resynchronise(self) -> object:
        return self._link.skip_past(b"(param-ref 'system-type)\n", b'"')

    def seed_status(self) -> SeedStatus:
        return SeedStatus(
            enabled=self._flag("laser1:dl:cc:enabled"),
            emitting=self._flag("laser1:emission"),
            ready=self._flag("laser1:dl:tc:ready"),
            piezo_set_v=self._real("laser1:dl:pc:voltage-set"),
            piezo_v=self._real("laser1:dl:pc:voltage-act"),
            temperature_c=self._real("laser1:dl:tc:temp-act"),
            current_ma=self._real("laser1:dl:cc:current-act"),
            problems=self._problems(),
        )

    def set_seed_enabled(self, enabled: bool) -> None:
        self._set("laser1:dl:cc:enabled", "#t" if enabled else "#f")
        if self._flag("laser1:dl:cc:enabled") != enabled:
            raise Refused(f"the seed's diode current does not switch {'on' if enabled else 'off'}")

    def set_piezo_v(self, volts: float) -> float:
        self.piezo_span.check("the piezo voltage", volts)
        self._set("laser1:dl:pc:voltage-set", f"{volts:.4f}")
        return self._real("laser1:dl:pc:voltage-set")  # it may have been clipped

    def _problems(self) -> tuple[str, ...]:
        inputs = {"interlock-open": "interlock open", "frontkey-locked": "key switch locked"}
        problems = [words for name, words in inputs.items() if self._flag(name)]
        if not self._flag("laser1:dl:pc:enabled"):
            problems.append("piezo driver off")
        if self._real("system-health"):
            problems.append(self._text("system-health-txt"))
        return tuple(problems)

    def _text(self, name: str) -> str:
        return self._ask(f"(param-ref '{name})", r'".*"')[1:-1]

    def _flag(self, name: str) -> bool:
        return self._ask(f"(param-ref '{name})", "#[tf]") == "#t"

    def _real(self, name: str) -> float:
        reply = self._ask(f"(param-ref '{name})", _NUMBER)
        if not math.isfinite(float(reply)):
            raise self._link.bad_reply(reply)
        return float(reply)

    def _set(self, name: str, value: str) -> None:
        code = int(self._ask(f"(param-set! '{name} {value})", r"-?\d{1,9}"))
        if code < 0:
            raise Refused(f"the seed refuses {name} = {value} (code {code})")

    def _ask(self, request: str, pattern: str) -> str:
        with self._link.exchange(f"{request}\n".encode()):
            reply = self._link.read_line(_PROMPT)
            value = reply.rpartition("\n")[2]  # an echo or other output may come first
            refusal = re.search(r"^Error:.*", reply, re.MULTILINE)
            if not (refusal or re.fullmatch(pattern, value)):
                raise self._link.bad_reply(reply)
        if refusal:
            raise Refused(f"the seed answers {request} with {refusal[0].strip()}")
        return value
