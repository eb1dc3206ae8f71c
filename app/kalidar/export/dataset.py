"""A product as an xarray Dataset. Kalidar itself does not need xarray, so it may be absent."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from kalidar._version import __version__
from kalidar.errors import KalidarError
from kalidar.export.contents import cf_attributes
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.flags import Flag
from kalidar.storage import layout

if TYPE_CHECKING:
    import xarray

_LAST_S = 9.2e9  # datetime64[ns] ends in 2262


class XarrayMissing(KalidarError, ImportError):
    """Scripts may catch it as either."""


def product_dataset(
    arrays: Mapping[str, Numbers], time_s: Floats, range_m: Floats, attributes: Mapping[str, str]
) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError:
        raise XarrayMissing("to_xarray needs xarray; install it with `pip install xarray`") from None
    variables = {}
    for name, values in arrays.items():
        described = layout.flag_attributes(Flag) if name == "flags" else cf_attributes(name, arrays)
        variables[name] = (("profile", "range")[: values.ndim], values, described)
    stamped = np.abs(time_s) < _LAST_S
    times = np.full(len(time_s), "NaT", "datetime64[ns]")
    times[stamped] = np.rint(1e6 * time_s[stamped]).astype(np.int64).astype("datetime64[us]")
    coordinates = {
        "time": ("profile", times, {"standard_name": "time", "long_name": "Time, UTC"}),
        "range": ("range", range_m, layout.RANGE_ATTRIBUTES),
    }
    return xarray.Dataset(variables, coordinates, {**attributes, "software": f"Kalidar {__version__}"})
