import numpy as np
import pytest

from kalidar.atmosphere.beam import Beam
from kalidar.display.rayleigh_fit import CorrectedMean
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup

BEAM = Beam(Channel("pc", 532.0, Mode.PHOTON_COUNTING, 15.0 * (np.arange(1000) + 0.5)))
SETUP = Setup((BEAM.channel,))


def profiles_of(expected, count, shots):
    counts = np.random.default_rng(0).poisson(expected, (count, 1000))
    return [Profile(10.0 * row, {"pc": Trace(each, shots)}) for row, each in enumerate(counts)]


def fit_of(profiles, corrections, mean=None):
    mean = mean or CorrectedMean()
    mean.follow(SETUP, Plan(), "pc", corrections, profiles)
    return mean.fit(15e3, 1.0)


def test_clean_air_fits_even_where_the_beam_ends_in_signal():
    profiles = profiles_of(200 + 50 * BEAM.molecular_power / BEAM.molecular_power[-1], 16, 1_000_000)
    fit = fit_of(profiles, Corrections())
    clean_air, error = fit.within((13e3, 14.5e3))
    assert clean_air.value[20:80] == pytest.approx(fit.signal.value[20:80], rel=0.03)
    assert error < 0.02


def test_the_signal_is_the_corrected_one():
    """At 1.5 km the counter loses a fifth of its counts, and the overlap a tenth of the light."""
    overlap = np.interp(BEAM.range_m, [0, 3000], [0.8, 1])
    rate_hz = 60e6 * overlap * BEAM.molecular_power / BEAM.molecular_power[100] + 1e4
    profiles = profiles_of(rate_hz / (1 + 4e-9 * rate_hz) * 1e-7 * 6000, 16, 6000)
    fit = fit_of(profiles, Corrections(dead_time=4e-9, overlap="0:0.8,3000:1"))
    assert fit.within((6e3, 8e3))[0].value[22:60] == pytest.approx(fit.signal.value[22:60], rel=0.02)


def test_moving_on_and_back_gives_the_mean_of_the_right_profiles():
    shape, plain = 1e3 * BEAM.molecular_power / BEAM.molecular_power[100], Corrections(background=0)
    profiles, mean = profiles_of(np.outer(np.arange(1, 41), shape), 40, 10**7), CorrectedMean()
    levels = [fit_of(profiles[:stop][-32:], plain, mean).signal.value[25] for stop in (16, 20, 40, 18)]
    assert np.array(levels) / levels[0] == pytest.approx(np.array([8.5, 12.5, 32.5, 10.5]) / 8.5, rel=0.02)
