"""The processing that a station file asks for."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from kalidar.atmosphere.weather import with_weather
from kalidar.errors import InputError
from kalidar.formats.ceilometer.log import CHANNEL_ID as CEILOMETER_CHANNEL
from kalidar.formats.options import ReadOptions
from kalidar.formats.sounding import read_sounding
from kalidar.formats.tables.calibration import read_calibration
from kalidar.formats.tables.curve import read_curve
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Job, Plan
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.retrieval.inputs import Inputs
from kalidar.retrieval.registry import DEFAULT_METHOD, find_method
from kalidar.station.file.config import StationConfig
from kalidar.station.file.found_channels import SUITED, plan_for_found_channels
from kalidar.station.file.jobs import names_a_table, spelled_out
from kalidar.station.file.raman_curves import raman_curve
from kalidar.station.file.tables import RetrievalTable, lower_keys


def station_plan(config: StationConfig) -> Plan:
    """Check the retrievals, and read the tables and the sounding that the file names."""
    sounding = config.path(config.site.sounding)
    calibration = config.path(config.site.calibration)
    calibrated = read_calibration(calibration, _described_channels(config), []) if calibration else {}
    retrievals = config.retrievals or {DEFAULT_METHOD: RetrievalTable()}
    return Plan(
        jobs=tuple(_job(config, name, table) for name, table in retrievals.items()),
        corrections={
            name: _corrections(config, name, calibrated.get(name, {}))
            for name in {**config.stated_corrections, **calibrated}
        },
        sounding=read_sounding(sounding, ReadOptions(altitude=config.site.altitude)) if sounding else None,
    )


def plan_for_setup(plan: Plan, config: StationConfig, setup: Setup) -> Plan:
    """The plan for the detector modes in use: a product moves to the other mode of its light, or rests."""
    plan = plan.model_copy(update={"geometry": with_weather(plan.geometry, setup, time.time(), {})})
    if not config.detector:
        return plan_for_found_channels(plan, setup)
    present = {channel.id for channel in setup.channels}

    def stand_in(channel_id: str) -> str | None:
        if channel_id in present:
            return channel_id
        light = config.channels[channel_id].light
        return next((name for name in sorted(present) if config.channels[name].light == light), None)

    jobs = []
    for job in plan.jobs:
        channels = tuple(filter(None, map(stand_in, job.channels)))
        roles = find_method(job.method).inputs.roles_for(len(job.channels)) or ()
        if channels == job.channels or (
            len(channels) == len(roles)
            and all(
                setup.channel(name).mode in role.modes for name, role in zip(channels, roles, strict=True)
            )
        ):
            # A background or system constant of one mode means nothing in the other.
            moved = {
                "settings": {k: v for k, v in job.settings.items() if k != "calibration"},
                "corrections": {},
            }
            jobs.append(
                job if channels == job.channels else job.model_copy(update=moved | {"channels": channels})
            )
    corrections = {
        name: own if own.glue in present else own.model_copy(update={"glue": None})
        for name, own in plan.corrections.items()
        if name in present
    }
    return plan.model_copy(update={"jobs": tuple(jobs), "corrections": corrections})


def _corrections(config: StationConfig, channel_id: str, calibrated: Mapping[str, Any]) -> Corrections:
    """What the station file states goes before its calibration file."""
    try:
        return Corrections.parse(
            {**calibrated, **_resolved(config, lower_keys(config.stated_corrections.get(channel_id, {})))}
        )
    except (InputError, ValueError) as error:
        place = f"follow.corrections.{channel_id}" if config.follow else f"channels.{channel_id}.corrections"
        raise InputError(f"{place}: {error}") from None


def _job(config: StationConfig, name: str, table: RetrievalTable) -> Job:
    try:
        method = table.method or name.lower()
        channels = _channels(config, table, find_method(method).inputs)
        settings = _resolved(config, table.model_extra or {})
        corrections = {key: settings.pop(key) for key in Corrections.model_fields if key in settings}
        job = Job(name=name, method=method, channels=channels, settings=settings, corrections=corrections)
        return spelled_out(job)
    except InputError as error:
        raise InputError(f"retrievals.{name}: {error}") from None


def _channels(config: StationConfig, table: RetrievalTable, inputs: Inputs) -> tuple[str, ...]:
    chosen = tuple(_channel_id(config, name) for name in table.channels) or _preferred(config, inputs)
    if not inputs.roles_for(len(chosen)):
        raise InputError(f"the method needs {inputs.description}")
    return chosen


def _preferred(config: StationConfig, inputs: Inputs) -> tuple[str, ...]:
    if config.follow:
        return (SUITED,) * len(inputs.roles)
    return tuple(channel.id for best in inputs.preferred(_described_channels(config))[:1] for channel in best)


def _described_channels(config: StationConfig) -> list[Channel]:
    """Empty for a followed folder."""
    no_gates = np.zeros(0)  # they are known once the detector is set
    channels = [
        Channel(name, table.wavelength_nm or 0.0, Mode(table.mode), no_gates, role=table.role)
        for name, table in config.channels.items()
    ]
    if config.ceilometer:
        channels = [Channel(CEILOMETER_CHANNEL, 0.0, Mode.ATTENUATED_BACKSCATTER, no_gates)]
    return channels


def _channel_id(config: StationConfig, name: str) -> str:
    if config.follow:
        return name  # its files will say which there are
    known = list(config.channels) or [CEILOMETER_CHANNEL]
    for channel_id in known:
        if channel_id.lower() == name.lower():
            return channel_id
    raise InputError(f"there is no channel {name!r}; the channels are {', '.join(known)}")


def _resolved(config: StationConfig, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values with each table file read in, so that a session does not depend on it."""
    resolved = dict(values)
    for key, value in values.items():
        if key == "glue" and isinstance(value, str):
            resolved[key] = _channel_id(config, value)
        elif names_a_table(key, value, config.folder) and (path := config.path(value)):
            curve = raman_curve(path, key, []) or read_curve(path, key=key)
            resolved[key] = curve.model_dump(mode="json")
    return resolved
