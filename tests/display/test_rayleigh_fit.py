import numpy as np
import pytest

from kalidar.atmosphere.beam import Beam
from kalidar.display.history import History
from kalidar.display.rayleigh_fit import rayleigh_fit
from kalidar.display.track import TrackId
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup


def test_clean_air_fits_even_where_the_beam_ends_in_signal():
    beam = Beam(Channel("pc", 532.0, Mode.PHOTON_COUNTING, 15.0 * (np.arange(1000) + 0.5)))
    expected = 200 + 50 * beam.molecular_power / beam.molecular_power[-1]
    history = History()
    history.set_setup(Setup((beam.channel,)))
    for row, counts in enumerate(np.random.default_rng(0).poisson(expected, (16, 1000))):
        history.add_profile(Profile(10.0 * row, {"pc": Trace(counts, 100)}))
    fit = rayleigh_fit(history.tracks()[TrackId("pc", False)], beam, 15, 15e3)
    clean_air, error = fit.within((13e3, 14.5e3))
    assert clean_air.value[20:80] == pytest.approx(fit.signal.value[20:80], rel=0.03)
    assert error < 0.02
