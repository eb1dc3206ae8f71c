import sys

import numpy as np
import pytest
import xarray

import kalidar
from kalidar.export.exporter import export_session
from tests.export import sessions


def test_to_xarray_gives_what_xarray_reads_from_an_export(tmp_path):
    export_session(sessions.write(tmp_path / "a.h5"), tmp_path / "a.nc", "zeta")
    ours = kalidar.open_session(tmp_path / "a.h5").products["zeta"].to_xarray()
    with xarray.open_dataset(tmp_path / "a.nc") as theirs:
        for name in ("backscatter", "backscatter_error", "cloud_base", "flags", "time", "range"):
            np.testing.assert_array_equal(ours[name], theirs[name])
            assert (ours[name].dims, ours[name].attrs.get("units")) == (
                theirs[name].dims,
                theirs[name].attrs.get("units"),
            )
    assert "cloud" in ours["flags"].attrs["flag_meanings"]
    ours.to_netcdf(tmp_path / "b.nc")


def test_without_xarray_the_message_says_so(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(kalidar.KalidarError, match="pip install xarray"):
        kalidar.open_session(sessions.write(tmp_path / "a.h5")).products["zeta"].to_xarray()
