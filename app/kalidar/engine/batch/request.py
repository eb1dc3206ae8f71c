"""What an operator asks of `process`, as typed: methods, KEY=VALUE settings, channels and a sounding."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.retrieval.registry import DEFAULT_METHOD, find_method


@dataclass(frozen=True)
class Assignment:
    """`key=value` for everything that has the key, or for the product or channel named by `target`."""

    key: str
    value: Any
    target: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Assignment":
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{text!r} should be KEY=VALUE, such as lidar_ratio=50")
        target, _, key = name.strip().rpartition(".")
        return cls(key.lower().replace("-", "_"), value.strip(), target or None)


@dataclass(frozen=True)
class Request:
    methods: tuple[tuple[str, str], ...] = ()  # product name, method
    assignments: tuple[Assignment, ...] = ()
    channels: tuple[str, ...] = ()  # one for each role among a method's inputs
    sounding: Path | None = None
    smooth: bool = False
    calibration: Path | None = None

    @classmethod
    def parse(
        cls,
        methods: Iterable[str] = (),
        assignments: Iterable[str] = (),
        channel: str | None = None,
        sounding: Path | None = None,
        smooth: bool = False,
        calibration: Path | None = None,
    ) -> "Request":
        named = tuple(_name_and_method(text) for text in methods)
        for name, _ in named:
            if sum(name == other for other, _ in named) > 1:
                raise InputError(f"two products are called {name}; name them, as in --method second={name}")
        channels = tuple(part.strip() for part in channel.split(",")) if channel else ()
        return cls(named, tuple(map(Assignment.parse, assignments)), channels, sounding, smooth, calibration)

    @property
    def read_options(self) -> ReadOptions:
        products = {DEFAULT_METHOD, *(name for name, _ in self.methods)}
        own = (a for a in self.assignments if a.key in ReadOptions.model_fields)
        return ReadOptions.assigned((None if a.target in products else a.target, a.key, a.value) for a in own)

    @property
    def is_plain(self) -> bool:
        """Whether a session's stored settings stand as they are."""
        return self == Request()


def _name_and_method(text: str) -> tuple[str, str]:
    name, _, method = (part.strip() for part in text.rpartition("="))
    method = method.lower()
    find_method(method)
    return name or method, method
