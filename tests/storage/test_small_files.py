import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kalidar.storage import chunks
from kalidar.storage.columns import Curtain
from kalidar.storage.rounding import as_stored
from tests.retrieval.elastic.skies import Sky
from tests.retrieval.plain_files import run, write_session


@pytest.mark.parametrize("sigma", [1e-9, 0.125 / 0.34 * 1.001, 3e21])  # the second has the coarsest step
def test_rounding_adds_under_one_percent_to_the_variance_and_no_bias(sigma):
    exact = sigma * np.random.default_rng(0).normal(2, 1, 100_000)
    stored = as_stored({"x": exact, "x_error": np.full(len(exact), sigma)})
    change = (stored["x"] - exact) / sigma
    assert 0.002 < np.mean(change**2) < 0.01
    assert abs(change.mean()) < 0.001


@given(arrays(np.float32, (3, 20)))
def test_any_number_moves_by_less_than_its_step_and_what_is_not_finite_stays(rows):
    exact = dict(zip(("x", "x_error", "other"), rows, strict=True))
    stored = as_stored(exact)
    for name, limit in (("x", 0.1701 * rows[1]), ("x_error", rows[1] / 256), ("other", rows[2] / 4096)):
        free = np.isfinite(exact[name]) & np.isfinite(limit)
        np.testing.assert_array_equal(stored[name][~free], exact[name][~free])
        assert (np.abs(stored[name][free] - exact[name][free]) <= np.abs(limit[free])).all()


@pytest.mark.parametrize("compress", [chunks.compress, zlib.compress])
@given(rows=st.dictionaries(st.integers(0, 300), st.tuples(st.integers(1, 9), st.booleans()), min_size=1))
def test_hdf5_reads_back_rows_that_skip_widen_or_are_blank(compress, rows):
    expected = np.full((301, 9), np.nan, np.float32)
    with (
        pytest.MonkeyPatch.context() as patch,
        h5py.File("unused", "w", driver="core", backing_store=False) as file,
        chunks.ChunkWriter() as writer,
    ):
        patch.setattr(chunks, "compress", compress)
        curtain = Curtain(writer, file, "x", rows[min(rows)][0], np.float32, np.nan)
        for row, (gates, is_blank) in sorted(rows.items()):
            expected[row, :gates] = np.nan if is_blank else row + np.arange(gates) / 7
            curtain.put(row, expected[row, :gates])
        np.testing.assert_array_equal(curtain.finish(*expected.shape)[:], expected)


def test_a_processed_session_has_exact_raw_data_and_about_a_byte_for_each_product_value(tmp_path):
    sky = Sky(profiles=300)
    counts = np.array([signal.power + signal.background for signal in sky.signals]).round().astype("u4")
    channel = (counts, 1000, {"wavelength_nm": 532.0, "mode": "photon_counting"})
    write_session(tmp_path / "in.h5", sky.beam.range_m, {"BC0": channel})
    settings = ("--set", "background=2", "--set", "reference=7500:9000")
    assert run("process", tmp_path / "in.h5", "-o", tmp_path / "out.h5", *settings).exit_code == 0
    with h5py.File(tmp_path / "out.h5") as file:
        np.testing.assert_array_equal(file["raw/BC0/signal"], counts)
        stored = [each for each in file["products/adaptive"].values() if each.ndim == 2]
        assert np.isfinite(file["products/adaptive/backscatter"]).mean() > 0.5
        assert {(each.compression, each.shuffle) for each in stored} == {("gzip", True)}
        assert sum(each.id.get_storage_size() for each in stored) < 1.3 * sum(each.size for each in stored)
