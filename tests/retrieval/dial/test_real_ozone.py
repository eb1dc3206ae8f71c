"""The ozone recording from New York, against a classical retrieval that shares no code with Kalidar."""

import h5py
import numpy as np
import pytest

from kalidar.model.flags import Flag
from tests.retrieval.dial.ozone_lidar import layer
from tests.retrieval.plain_files import run

REFERENCE_PPB = {
    (500, 1000): 45.8,
    (1000, 1500): 48.7,
    (1500, 2000): 53.0,
    (2000, 3000): 55.9,
    (3000, 4000): 63.4,
    (4000, 5000): 63.3,
    (5000, 6000): 71.6,
}


def processed(tmp_path, source, *options):
    result = run("process", source, "-o", tmp_path / "o3.h5", "--overwrite", "--method", "dial-gas", *options)
    assert result.exit_code == 0, result.output
    with h5py.File(tmp_path / "o3.h5") as file:
        found = {name: item[()] for name, item in file["products/dial-gas"].items() if hasattr(item, "shape")}
    for key, name in (("ppb", "mixing_ratio"), ("systematic", "mixing_ratio_systematic")):
        found[key] = np.where(found["flags"] == 0, 1e9 * found[name], np.nan)
    return found | {"output": result.output}


def layers(found):
    """The share answered, the departure from the reference and the systematic error, in each layer."""
    for bounds, reference in REFERENCE_PPB.items():
        ppb, systematic = (layer(found[key], *bounds, found["range"]) for key in ("ppb", "systematic"))
        if share := np.isfinite(ppb).mean():
            yield bounds, share, np.nanmean(ppb) - reference, np.nanmean(systematic)


def test_with_nothing_set_both_telescopes_give_ozone(tmp_path, shared):
    found = processed(tmp_path, shared / "data/ozone/clear")
    assert "BT0 as the on-line channel" in found["output"]
    assert "BT3 as the second off-line channel" in found["output"]
    _, shares, departures, systematics = zip(*layers(found), strict=True)
    assert len(shares) == len(REFERENCE_PPB)
    assert min(shares) > 0.9
    assert np.abs(departures).max() < 2
    assert 0.5 < min(systematics) < max(systematics) < 10


@pytest.mark.parametrize(
    ("options", "answered"),
    [
        (["--channel", "BC0,BC1"], (5000, 6000)),
        (["--channel", "BC2,BC3"], (2000, 3000)),
        (
            ["--channel", "BC0,BC1", "--set", "dead_time=3.7e-9", "--set", "self_calibrate=false"],
            (5000, 6000),
        ),
    ],
)
def test_the_counters_are_right_or_flagged(tmp_path, shared, options, answered):
    table = shared / "data/ozone/cross_section.csv"
    found = processed(tmp_path, shared / "data/ozone/clear", *options, "--set", f"cross_section={table}")
    assert not (found["flags"] & Flag.CLOUD.bit).any()
    assert {bounds: share for bounds, share, *_ in layers(found)}[answered] > 0.8
    for bounds, _, departure, systematic in layers(found):
        assert abs(departure) < max(6, 2 * systematic), bounds


def test_cloud_is_flagged_and_the_air_beneath_it_answered(tmp_path, shared):
    found = processed(tmp_path, shared / "data/ozone/cloudy", "--channel", "BT0,BT1")
    assert np.flatnonzero((found["flags"] & Flag.CLOUD.bit).any(axis=1)).tolist() == [4, 5, 6, 7, 8, 9]
    assert np.abs(found["cloud_base"][4:10] - 1550).max() < 60
    assert not (found["flags"] & Flag.DIVERGED.bit).any()
    assert np.abs(layer(found["ppb"], 900, 1400, found["range"]).mean(axis=1) - 48).max() < 4
    assert 30 < np.nanmin(found["ppb"]) < np.nanmax(layer(found["ppb"], 0, 2000, found["range"])) < 65
