"""The tables for a station that nobody watches: whom to tell, and which readings to keep an eye on."""

import re
from typing import Any, Self
from urllib.parse import urlsplit

import pydantic

from kalidar.model.settings import setting
from kalidar.station.file.tables import Table, Text


class NotifyTable(Table):
    command: tuple[Text, ...] = setting((), "A program and its arguments; it gets each notice as JSON")
    webhook: Text | None = setting(None, "An http or https address to which each notice is posted as JSON")
    desktop: bool = setting(True, "Show each alarm on this PC's desktop, with a sound")
    timeout: float = setting(10.0, "Longest wait for the command or the webhook", unit="s", gt=0, le=300)
    retries: int = setting(8, "Further attempts at a notice that fails", ge=0, le=1000)
    most_per_hour: int = setting(20, "Notices beyond this wait, and are sent together", ge=1, le=100_000)

    @pydantic.field_validator("command", mode="before")
    @classmethod
    def _is_a_list(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError("""should be a list, as no shell reads it: ['python', 'send.py', 'a b']""")
        return value

    @pydantic.field_validator("command")
    @classmethod
    def _names_a_program(cls, command: tuple[str, ...]) -> tuple[str, ...]:
        if command and not command[0]:
            raise ValueError("should begin with the name of a program")
        return command

    @pydantic.field_validator("webhook")
    @classmethod
    def _is_an_address(cls, address: str) -> str:
        parts = urlsplit(address)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("should begin with https:// or http:// and a host")
        if not re.fullmatch(r"[!-~]+", address):
            raise ValueError("should hold no spaces or accented letters; write a space as %20")
        return address


class Bounds(Table):
    warn_below: float | None = setting(None, "Raise an alarm below this")
    warn_above: float | None = setting(None, "Raise an alarm above this")
    stop_below: float | None = setting(None, "Shut down below this, after a warning")
    stop_above: float | None = setting(None, "Shut down above this, after a warning")

    @pydantic.model_validator(mode="after")
    def _are_in_order(self) -> Self:
        bounds = (self.stop_below, self.warn_below, self.warn_above, self.stop_above)
        given = [bound for bound in bounds if bound is not None]
        if given != sorted(given):
            raise ValueError("should rise in the order stop_below, warn_below, warn_above, stop_above")
        return self


class HousekeepingTable(Table):
    coolant_c: Bounds | None = setting(None, "The laser's coolant temperature")
    pulse_energy: Bounds | None = setting(None, "The power meter's mean in a profile, over its reference")
    unlocked_s: Bounds | None = setting(None, "How long a seed has been off its target")
    free_gb: Bounds | None = setting(None, "Free space where it records")
    grace: float = setting(60.0, "From the warning of a stop to the stop", unit="s", gt=0, le=86400)
