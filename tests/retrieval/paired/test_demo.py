"""The demo station's stated calibrations fit its simulated optics."""

import numpy as np
import pytest

from kalidar.engine.live.acquisition import Acquisition
from kalidar.station.file.station_file import DEMO
from kalidar.storage.session import Session


def test_the_demo_measures_its_own_sky(tmp_path):
    Acquisition(DEMO, tmp_path / "demo.h5", interval_s=0.2, profiles=6).run()
    with Session(tmp_path / "demo.h5") as session:

        def mixed_layer(name, variable):
            product = session.products[name]
            return np.nanmedian(product.read(variable)[:, np.abs(product.range_m - 800) < 100])

        assert mixed_layer("raman", "lidar_ratio") == pytest.approx(50, rel=0.25)
        assert mixed_layer("depolarisation", "particle_depolarisation") == pytest.approx(0.03, rel=0.2)
        assert mixed_layer("water-vapour", "mixing_ratio") == pytest.approx(0.009 * np.exp(-8 / 26), rel=0.05)
