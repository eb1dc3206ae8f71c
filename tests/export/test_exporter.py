import csv
import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray
from click.testing import CliRunner

from kalidar.cli.main import kalidar
from kalidar.errors import Cancelled
from kalidar.export import contents
from kalidar.export.exporter import SUFFIXES, export_session
from kalidar.model.flags import Flag
from tests.export import sessions
from tests.export.sessions import EMPTY_ROW, TIMES_S, backscatter


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return sessions.write(tmp_path_factory.mktemp("session") / "night.h5")


def run(*arguments):
    return CliRunner().invoke(kalidar, ["export", *map(str, arguments)], catch_exceptions=False)


def test_netcdf_opens_in_xarray_with_times_units_and_flags(session, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "_BLOCK_VALUES", 100)
    export_session(session, tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc", engine="netcdf4") as data:
        np.testing.assert_array_equal(data.backscatter, [backscatter(row) for row in range(len(TIMES_S))])
        assert (data.backscatter.dims, data.backscatter.units) == (("profile", "range"), "m-1 sr-1")
        assert data.backscatter.ancillary_variables == "backscatter_error flags"
        assert [str(stamp)[:16] for stamp in data.time.values[[10, -1]]] == ["2024-03-09T00:20", "NaT"]
        assert data.backscatter.altitude[0] == pytest.approx(125)  # 50 m along a beam at 60°
        assert data.flags[0, -1] == Flag.NO_ANSWER
        assert np.flatnonzero(data.bad_period).tolist() == [5, 6, 7]
        assert (data.product, data.settings, data.simulated) == ("zeta", '{"lidar_ratio": 50}', 1)
        assert data.bad_periods.endswith(sessions.BAD_REASON)


@pytest.mark.parametrize("name", ["zeta", "BC0"])
def test_netcdf_keeps_the_rules_of_cf(session, tmp_path, name):
    export_session(session, tmp_path / "out.nc", name)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        for variable in file.variables.values():
            stated = {key: variable.getncattr(key) for key in variable.ncattrs()}
            assert variable.dtype in (np.int32, np.float32, np.float64)
            assert "long_name" in stated
            assert "units" in stated or "flag_meanings" in stated
            for key in {"flag_masks", "flag_values", "_FillValue"} & stated.keys():
                assert stated[key].dtype == variable.dtype
            named = f"{stated.get('coordinates', '')} {stated.get('ancillary_variables', '')}".split()
            assert all(set(file[other].dimensions) <= set(variable.dimensions) for other in named)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_a_row_for_each_gate_and_keeps_text_as_text(session, tmp_path):
    export_session(session, tmp_path / "out.csv", "alpha")
    rows = read_csv(tmp_path / "out.csv")
    values = [float(row["backscatter [m-1 sr-1]"] or "nan") for row in rows]
    np.testing.assert_allclose(values, np.ravel([backscatter(row) for row in range(len(TIMES_S))]), rtol=1e-6)
    assert [rows[21][key] for key in ("time", "profile", "range [m]", "cloud_base [m]", "remark")] == [
        *("2024-03-09T00:01:00.000Z", "1", "150", "700", "simulated")
    ]
    assert rows[100]["remark"] == "simulated; marked bad: " + sessions.BAD_REASON.replace("\n", " ")
    assert (rows[-1]["time"], rows[-1]["backscatter [m-1 sr-1]"], rows[-1]["flags"]) == ("", "", "1")


def test_a_session_without_a_product_gives_its_raw_signal_exactly(tmp_path):
    raw = sessions.write(tmp_path / "raw.h5", products=())
    for suffix in SUFFIXES:
        assert "raw channel BC0" in export_session(raw, tmp_path / f"out{suffix}")
    rows = read_csv(tmp_path / "out.csv")
    assert (rows[0]["signal [count]"], rows[20 * EMPTY_ROW]["signal [count]"]) == ("4000000001", "")
    with xarray.open_dataset(tmp_path / "out.nc", engine="netcdf4") as data:
        np.testing.assert_array_equal(data.signal[:2, 0], [4_000_000_001, np.nan])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_cancelling_leaves_the_old_output_and_nothing_else(session, tmp_path, suffix):
    def cancel(done, total):
        if done:
            raise Cancelled

    output = tmp_path / f"out{suffix}"
    output.write_text("old")
    with pytest.raises(Cancelled):
        export_session(session, output, overwrite=True, progress=cancel)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_longer_session_needs_no_more_memory(tmp_path):
    peaks = []
    for rows in (300, 1200):
        path = sessions.write(tmp_path / f"{rows}.h5", ["a"], np.arange(float(rows)), gates=2000)
        tracemalloc.start()
        export_session(path, path.with_suffix(".nc"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_the_command_says_what_it_wrote_and_replaces_nothing_unasked(session, tmp_path):
    output = tmp_path / "new folder" / "out.CSV"
    assert (
        run(session, "-o", output).output == f"wrote product zeta to {output}; the session also holds alpha\n"
    )
    assert "--overwrite" in run(session, "-o", output).output
    assert run(session, "-o", output, "--overwrite", "--product", "BC0").exit_code == 0
    assert "signal [count]" in read_csv(output)[0]


def test_the_command_explains_bad_input(session, tmp_path):
    named_like_an_export = sessions.write(tmp_path / "session.nc")
    (tmp_path / "notes.h5").write_text("cloudy")
    for arguments, words in (
        ((session, "-o", tmp_path / "out.xlsx"), "must be one of .nc, .csv, .png"),
        ((session, "-o", tmp_path / "out.nc", "--product", "beta"), "its products are zeta, alpha"),
        ((tmp_path / "gone.h5", "-o", tmp_path / "out.nc"), "gone.h5"),
        ((tmp_path / "notes.h5", "-o", tmp_path / "out.nc"), "notes.h5"),
        ((named_like_an_export, "-o", named_like_an_export, "--overwrite"), "is an input"),
    ):
        result = run(*arguments)
        assert (result.exit_code, words in result.output) == (1, True), result.output
    assert not (tmp_path / "out.nc").exists()
