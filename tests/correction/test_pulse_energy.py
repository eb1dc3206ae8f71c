"""A power meter's reading takes the laser's drift out of the signal."""

import numpy as np
import pytest

from kalidar.correction.corrector import Corrector
from kalidar.model.corrections import Corrections
from kalidar.model.profile import Profile, Trace
from tests.correction.test_corrector import COUNTER, LIGHT, SEEN, SHOTS, SKY


@pytest.mark.parametrize("energy", [0.4, 1.0, 1.5])
def test_the_signal_and_its_noise_are_those_of_the_usual_pulse(energy):
    corrector, noise = Corrector(COUNTER, Corrections()), np.random.default_rng(0)
    sums = []
    for index in range(40):
        trace = Trace(noise.poisson(SHOTS * np.minimum(energy * LIGHT / 10 + SKY, 50)), SHOTS)
        profile = Profile(index, {COUNTER.channel.id: trace}, housekeeping={"relative_pulse_energy": energy})
        with np.errstate(all="ignore"):
            signal = corrector.correct(profile, float(index))
        sums.append(signal.power[100:200].sum())
    assert np.mean(sums) == pytest.approx(LIGHT[100:200].sum() / 10, rel=0.02)
    errors = (signal.power - LIGHT / 10) / np.sqrt(signal.variance(LIGHT / 10))
    assert np.nanstd(errors[SEEN]) == pytest.approx(1, abs=0.12)
    assert signal.background * signal.pulse_energy == pytest.approx(SKY, rel=0.05)
