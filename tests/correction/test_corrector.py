"""Each fault of a detector is put into a known signal, and has to come out again."""

import numpy as np
import pytest

from kalidar.atmosphere.beam import Beam
from kalidar.correction.channel_choice import choose_elastic
from kalidar.correction.corrector import Corrector
from kalidar.formats.opening.files import open_files
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Site
from kalidar.retrieval.inputs import LIDAR_MODES
from tests.retrieval.plain_files import rms

RANGE_M = 15.0 * (np.arange(1000) + 0.5)
GATE_S, SHOTS = 30 / 299792458, 2000
COUNTER, ANALOG = (
    Beam(Channel(mode.name, 532.0, mode, RANGE_M)) for mode in (Mode.PHOTON_COUNTING, Mode.ANALOG)
)
# Counts per shot from clean air: 10 MHz at 1 km.
LIGHT = COUNTER.molecular_power / COUNTER.molecular_power[66]
SKY, SEEN = 0.01, slice(60, None)


def corrected(beam, rows, partner=None, other_rows=None, **corrections):
    corrector, signals = Corrector(beam, Corrections.parse(corrections), partner), []
    for index, row in enumerate(rows):
        traces = {beam.channel.id: Trace(row, SHOTS)}
        if partner:
            traces[partner.beam.channel.id] = Trace(other_rows[index], SHOTS)
        with np.errstate(all="ignore"):
            signals.append(corrector.correct(Profile(index, traces), float(index)))
    return signals


def counts(per_shot):
    return np.random.default_rng(0).poisson(SHOTS * np.minimum(per_shot, 50), (60, len(per_shot)))


def assert_recovers(signals, truth, gates=SEEN):
    """No bias, and a scatter that the stated error explains."""
    normalised = np.array([((s.power - truth) / np.sqrt(s.variance(truth)))[gates] for s in signals[20:]])
    assert np.isfinite(normalised).all()
    assert abs(normalised.mean()) < 0.1
    assert rms(normalised) == pytest.approx(1, abs=0.12)


def test_the_background_is_not_taken_from_gates_that_still_hold_signal():
    signals = corrected(COUNTER, counts(10 * LIGHT + SKY))
    assert (10 * LIGHT[-100:]).mean() > 0.5 * SKY
    assert np.mean([signal.background for signal in signals]) == pytest.approx(SKY, rel=0.05)


@pytest.mark.parametrize("strength", [1, 1e2, 1e3, 1e4, 3e4, 1e5])
def test_the_curvature_of_a_bright_return_does_not_pass_for_noise(strength):
    beam = Beam(Channel("near", 532.0, Mode.PHOTON_COUNTING, RANGE_M[20:220]))
    rows = np.random.default_rng(0).poisson(SHOTS * strength * LIGHT[20:220], (20, 200))
    signal = corrected(beam, rows, background=0)[-1]
    assert (signal.noise_gain[0], signal.noise_correlation) == (1 / SHOTS, 0)


def test_photons_that_count_twice_widen_the_noise():
    assert_recovers(corrected(COUNTER, 2 * counts((LIGHT + SKY) / 2)), LIGHT)


def test_negative_samples_are_kept():
    signals = corrected(COUNTER, counts(LIGHT + 1))
    assert 0.3 < np.mean(signals[-1].power[-300:] < 0) < 0.6
    assert_recovers(signals, LIGHT)


def test_dead_time_is_undone_and_saturation_is_flagged():
    true = 3 * LIGHT + SKY
    signals = corrected(COUNTER, counts(true / (1 + true * 4e-9 / GATE_S)), dead_time=4e-9)
    assert np.mean([signal.power[30:60] for signal in signals], axis=0) == pytest.approx(
        3 * LIGHT[30:60], rel=0.01
    )
    saturated = signals[-1].flags & Flag.SATURATED.bit != 0
    assert (saturated[:20].all(), saturated[30:].any()) == (True, False)


def test_dark_afterpulse_overlap_and_zero_bin():
    dark, afterpulse, overlap = "0:0.05,15000:0", "0:0.2,3000:0", "0:0,2000:1"
    curves = Corrections.parse({"dark": dark, "afterpulse": afterpulse, "overlap": overlap})
    seen = LIGHT * curves.overlap.at(RANGE_M) + SKY
    recorded = np.r_[np.full(7, SKY), seen[:-7]] + curves.dark.at(RANGE_M) + curves.afterpulse.at(RANGE_M)
    signals = corrected(
        COUNTER, counts(recorded), dark=dark, afterpulse=afterpulse, overlap=overlap, zero_bin=7
    )
    assert_recovers(signals, LIGHT, slice(60, -7))
    assert signals[-1].flags[5] & Flag.INCOMPLETE_OVERLAP


def analog(correlation=0.0, millivolts=20.0):
    noise = np.random.default_rng(1).normal(size=(60, 1000))
    for gate in range(1, 1000):
        noise[:, gate] = correlation * noise[:, gate - 1] + np.sqrt(1 - correlation**2) * noise[:, gate]
    return 2 + millivolts * LIGHT + noise * np.sqrt(1e-4 + 4e-4 * millivolts * LIGHT)


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_analog_noise_and_its_correlation_are_measured(correlation):
    signals = corrected(ANALOG, analog(correlation))
    assert_recovers(signals, 20 * LIGHT)
    assert signals[-1].noise_correlation == pytest.approx(correlation, abs=0.08)


def test_rare_photons_in_a_calibrated_signal_are_not_taken_for_correlated_noise():
    range_m = 7.5 * (np.arange(4000) + 0.5)
    beam = Beam(Channel("beta", 532.0, Mode.ATTENUATED_BACKSCATTER, range_m))
    mean = np.where(range_m < 5000, 2e8 / (range_m + 100) ** 2, 0) + 0.004
    photons = np.random.default_rng(0).poisson(mean, (30, 4000))
    signal = corrected(beam, 1e-14 * (photons - 0.004) * range_m**2)[-1]
    assert signal.noise_correlation == 0
    assert signal.variance(1e-14 * mean)[100:600] == pytest.approx(1e-28 * mean[100:600], rel=0.4, abs=0)


def test_gluing_takes_the_near_range_from_the_analog_channel():
    true = 3 * LIGHT + SKY
    partner = Corrector(ANALOG, Corrections())
    rows = counts(true / (1 + true * 4e-9 / GATE_S))
    signals = corrected(COUNTER, rows, partner, analog(), dead_time=4e-9, glue="ANALOG")
    assert signals[-1].power[10:40] == pytest.approx(3 * LIGHT[10:40], rel=0.02)


def test_a_slant_beam_sees_the_air_of_its_height():
    slant = Beam(COUNTER.channel, Site(zenith_deg=60))
    assert slant.molecular_backscatter[401] == pytest.approx(COUNTER.molecular_backscatter[200], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "lacks"),
    [
        ("ceilometer_20160523010012_Q6052300.DAT", True),
        ("cl31_0a_z1R5mF3s_v02_20150911_060003_60.asc", False),
    ],
)
def test_gates_without_range_correction_are_found(shared, name, lacks):
    source = open_files([shared / "data/vaisala_cl" / name])
    corrector = Corrector(Beam(source.setup.channels[0]), Corrections())
    flags = np.array([corrector.correct(profile, float(row)).flags for row, profile in enumerate(source)])
    flagged = flags & Flag.NOT_RANGE_CORRECTED.bit != 0
    assert (flagged[:, -1].mean() > 0.5, flagged[:, :100].any()) == (lacks, False)


@pytest.mark.parametrize(("run", "wavelength_nm"), [("manaus_2012", 355), ("saopaulo_2017", 532)])
def test_the_chosen_channel_is_elastic(shared, run, wavelength_nm):
    source = open_files([shared / "data/licel" / run])
    assert (
        source.setup.channel(choose_elastic(source.setup, source, LIDAR_MODES).channel_id).wavelength_nm
        == wavelength_nm
    )
