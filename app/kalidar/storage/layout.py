"""Names and attributes of the session file, version 1. docs/sessions.md describes the whole layout."""

from collections.abc import Mapping
from dataclasses import asdict
from enum import IntEnum
from typing import Any

import numpy as np

from kalidar.model.setup import Channel, Site

FORMAT = "kalidar-session"
FORMAT_VERSION = 1
SUFFIX = ".h5"

TIME_ATTRIBUTES = {
    "standard_name": "time",
    "units": "seconds since 1970-01-01 00:00:00 UTC",
    "calendar": "standard",
}
RANGE_ATTRIBUTES = {"long_name": "Distance of the gate centre along the beam", "units": "m"}
CHANNEL_ATTRIBUTES = ("wavelength_nm", "mode", "role", "polarization")
# Site fields, and the root attributes that hold them.
SITE_ATTRIBUTES = {
    "name": "site",
    "altitude_m": "altitude_m",
    "zenith_deg": "zenith_deg",
    "latitude_deg": "latitude_deg",
    "longitude_deg": "longitude_deg",
}
# Earlier releases recorded a channel named "duration". Its group then displaces the profiles' durations.
DURATION, DISPLACED_DURATION = "duration", "duration_of_profile"


def flag_attributes(flags: type[IntEnum]) -> dict[str, Any]:
    return {
        "flag_values" if 0 in list(flags) else "flag_masks": np.array(
            [member.value for member in flags], np.uint16
        ),
        "flag_meanings": " ".join(member.name.lower() for member in flags),
    }


def site_attributes(site: Site) -> dict[str, Any]:
    return _stated({SITE_ATTRIBUTES[name]: value for name, value in asdict(site).items()})


def channel_attributes(channel: Channel) -> dict[str, Any]:
    return _stated({**channel.details, **{name: getattr(channel, name) for name in CHANNEL_ATTRIBUTES}})


def storable_text(text: str) -> str:
    """HDF5 strings hold neither NUL nor the stray bytes of an undecodable file name."""
    return str(text).replace("\0", "\ufffd").encode("utf-8", "replace").decode()


def _stated(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: storable_text(value) if isinstance(value, str) else value
        for name, value in attributes.items()
        if value is not None
    }
