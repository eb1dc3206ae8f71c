"""What one export holds: a product or a raw channel of a session, as named arrays with CF attributes."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from kalidar.atmosphere.weather import atmosphere_name
from kalidar.errors import InputError
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.flags import Flag, TimeFlag, TraceFlag
from kalidar.model.quantities import CODED, MEASURED, describe
from kalidar.model.setup import Channel, Mode, Site
from kalidar.storage.layout import flag_attributes
from kalidar.storage.session import Session, StoredProduct

Progress = Callable[[int, int], None]  # (done, total); it may raise Cancelled

_BLOCK_VALUES = 250_000
_STANDARD_NAMES = {"temperature": "air_temperature", "temperature_error": "air_temperature standard_error"}


@dataclass(frozen=True, eq=False)
class Variable:
    read: Callable[[slice], Numbers]  # given the rows
    attributes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Contents:
    session: Session
    title: str
    channel: Channel  # a product's first
    range_m: Floats
    per_gate: dict[str, Variable]
    per_profile: dict[str, Variable]
    attributes: dict[str, Any] = field(default_factory=dict)  # how a product was made

    @property
    def site(self) -> Site:
        """As the operator corrected it for processing."""
        site, stages = self.session.setup.site, self.session.stages
        return stages[-1].plan.geometry.applied_to(site) if stages else site

    @property
    def block_rows(self) -> int:
        return max(1, min(_BLOCK_VALUES // len(self.range_m), len(self.session)))

    def blocks(self, progress: Progress) -> Iterator[slice]:
        """All rows, a few at a time, so that the session's length does not matter."""
        total = len(self.session)
        for start in range(0, total, self.block_rows):
            progress(start, total)
            yield slice(start, min(start + self.block_rows, total))
        progress(total, total)

    def bad_reasons(self) -> list[str | None]:
        """For each profile, why the operator marked it bad; None if nobody did."""
        time_s = self.session.time_s
        reasons = np.full(len(time_s), None)
        for period in self.session.bad_periods:
            reasons[(time_s >= period.start_s) & (time_s <= period.end_s)] = period.reason
        return list(reasons)


def product_names(session: Session) -> list[str]:
    """In the order in which they were asked for."""
    planned = [job.name for stage in reversed(session.stages) for job in stage.plan.jobs]
    return [name for name in dict.fromkeys([*planned, *session.products]) if name in session.products]


def choose(session: Session, name: str | None) -> str:
    """A product's name or a channel's id; by default the first product, else the first signal channel."""
    channels = sorted(session.setup.channels, key=lambda channel: channel.mode is Mode.AUXILIARY)
    products, ids = product_names(session), [channel.id for channel in channels]
    if name is None or name in products + ids:
        return name or (products + ids)[0]
    raise InputError(
        f"{session.path} has no product or channel {name!r}; "
        f"its products are {', '.join(products) or 'none'}, and its channels {', '.join(ids)}"
    )


def contents_of(session: Session, name: str) -> Contents:
    if name in session.products:
        return _of_product(session, session.products[name])
    return _of_channel(session, session.setup.channel(name))


def cf_attributes(variable: str, among: Container[str]) -> dict[str, Any]:
    """Of one among a product's variables."""
    quantity = describe(variable, among)
    if variable in CODED:
        return {"long_name": quantity.label, **flag_attributes(CODED[variable])}
    attributes = {"long_name": quantity.label, "units": quantity.unit}
    if variable in _STANDARD_NAMES:
        attributes["standard_name"] = _STANDARD_NAMES[variable]
    return attributes


def _of_product(session: Session, product: StoredProduct) -> Contents:
    def variable(name: str) -> Variable:
        return Variable(partial(product.read, name), cf_attributes(name, product.per_gate))

    per_gate = {name: variable(name) for name in sorted(product.per_gate, key=_main_results_first)}
    per_gate["flags"] = _flags(partial(product.read, "flags"), Flag, "What to know about each value")
    per_profile = {name: variable(name) for name in product.per_profile} | _time_flags(session)
    made = {
        "product": product.name,
        "method": product.method,
        "settings": product.settings,
        "channels": ",".join(product.channels),
        "atmosphere": atmosphere_name(session.stages[-1].plan, session.setup.site) if session.stages else "",
        "processing": "smoothed" if product.smoothed else "live",
    }
    channel = next(
        (c for c in session.setup.channels if c.id == product.channels[0]), session.setup.channels[0]
    )
    title = f"Lidar retrieval {product.name}"
    return Contents(session, title, channel, product.range_m, per_gate, per_profile, made)


def _of_channel(session: Session, channel: Channel) -> Contents:
    shots = session.shots(channel.id)

    def read_signal(rows: slice) -> Floats:
        stored = session.signal(channel.id, rows)
        signal = stored.astype(np.result_type(stored, np.float32))
        if shots is not None:
            signal[shots[rows] == 0] = np.nan
        return signal

    label = f"Uncorrected signal ({channel.mode.replace('_', ' ')})"
    per_gate = {"signal": Variable(read_signal, {"long_name": label, "units": channel.mode.unit})}
    per_profile = {}
    if shots is not None:
        per_profile["shots"] = Variable(shots.__getitem__, {"long_name": "Laser shots", "units": "1"})
    trace_flags = session.trace_flags(channel.id)
    per_profile["trace_flags"] = _flags(trace_flags.__getitem__, TraceFlag, "What the instrument said")
    per_profile |= _time_flags(session)
    title = f"Lidar signal {channel.id}"
    return Contents(session, title, channel, channel.range_m, per_gate, per_profile, {"channels": channel.id})


def _main_results_first(name: str) -> tuple[int, str]:
    return next((rank for rank, main in enumerate(MEASURED) if name.startswith(main)), len(MEASURED)), name


def _flags(read: Callable[[slice], Numbers], kind: type[Flag | TraceFlag | TimeFlag], label: str) -> Variable:
    return Variable(read, {"long_name": label, **flag_attributes(kind)})


def _time_flags(session: Session) -> dict[str, Variable]:
    return {
        "time_flags": _flags(session.time_flags.__getitem__, TimeFlag, "What is odd about the time stamp")
    }
