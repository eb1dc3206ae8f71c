"""Faults that nobody declares are put into a known signal, and the calibration has to find them."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import kalidar
from kalidar.engine.processing.chain import Chain
from kalidar.model.calibration import Origin
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from tests.assessment.station import GATE_S, MOLECULAR, RANGE_M, Faults, layered_sky, observe, overlap_full_at

SKY = layered_sky(2, 50)
COUNTER = Channel("pc", 532.0, Mode.PHOTON_COUNTING, RANGE_M)
ANALOG = Channel("an", 532.0, Mode.ANALOG, RANGE_M)


def through(signals, channel, correct_only=False, **settings):
    """`signals` maps each channel of the lidar to its rows."""
    job = Job(name="x", method="fernald", channels=(channel.id,), settings=settings)
    chain = Chain(Setup(tuple(signals)), Plan(jobs=(job,)), job)
    profiles = [
        Profile(10.0 * row, {each.id: Trace(rows[row], 1200) for each, rows in signals.items()})
        for row in range(len(signals[channel]))
    ]
    with np.errstate(all="ignore"):
        return [chain.correct(each)[0] if correct_only else chain.step(each) for each in profiles]


def calibration_of(faults, sky=SKY):
    return through({COUNTER: observe(sky, faults)[1]}, COUNTER, correct_only=True)[-1].calibration


def test_an_ideal_lidar_is_left_as_it_is():
    assert {item.origin for item in calibration_of(Faults()).items.values()} == {Origin.ASSUMED}


@pytest.mark.parametrize("dead_time_s", [2e-9, 4e-9, 15e-9])
def test_a_lone_counter_shows_its_dead_time(dead_time_s):
    found = calibration_of(Faults(dead_time_s=dead_time_s), gaussian_filter(SKY, 1.5)).items["dead_time"]
    assert abs(found.value - dead_time_s) < 2 * found.uncertainty < 0.6 * dead_time_s


@pytest.mark.parametrize("seed", range(4))
def test_an_ideal_counter_never_gets_a_dead_time(seed):
    counts = observe(gaussian_filter(SKY[:17], 1.5), Faults(overlap=overlap_full_at(700)), seed)[1]
    signals = through({COUNTER: counts}, COUNTER, correct_only=True)
    assert not any(signal.calibration.items["dead_time"].value for signal in signals)


def test_rough_air_that_hides_a_dead_time_leaves_it_uncertain():
    found = calibration_of(Faults(overlap=overlap_full_at(900), dead_time_s=4e-9)).items["dead_time"]
    assert abs(found.value - 4e-9) < 2 * found.uncertainty


def test_a_flickering_laser_is_measured():
    longer = through(
        {COUNTER: observe(layered_sky(2, 200), Faults(jitter=0.05))[1]}, COUNTER, correct_only=True
    )
    assert longer[-1].calibration.items["pulse_energy"].uncertainty == pytest.approx(0.05, rel=0.25)


@pytest.mark.parametrize(
    "overlap",
    [
        overlap_full_at(400),
        overlap_full_at(900, 3),
        1 / (1 + np.exp((500 - RANGE_M) / 110)),
        np.tanh(RANGE_M / 450) ** 2,
    ],
)
def test_the_overlap_lies_within_its_uncertainty(overlap):
    found = calibration_of(Faults(overlap=overlap))
    answered = found.overlap > 0
    assert overlap[answered][0] < 0.8
    assert (np.abs(found.overlap - overlap) < 2.5 * found.overlap_uncertainty)[answered].all()


@pytest.mark.parametrize("shots", [10, 40])
def test_clear_air_under_a_layer_that_ends_the_signal_is_not_taken_for_overlap(shots):
    sky = np.tile(3e-6 * (RANGE_M < 1200) + 2e-6 * (np.abs(RANGE_M - 4500) < 1500), (8, 1))
    counts = observe(sky, Faults(overlap=overlap_full_at(300)), shots=shots, rate_hz=5e7)[1]
    overlap = through({COUNTER: counts}, COUNTER, correct_only=True)[-1].calibration.overlap
    assert (overlap[RANGE_M > 600] > 0.9).all()


def test_an_overlap_that_saturation_hides_is_not_taken_as_certain():
    counts = observe(SKY, Faults(overlap=overlap_full_at(700), dead_time_s=5e-9), rate_hz=3e7)[1]
    found = through({COUNTER: counts}, COUNTER, correct_only=True)[-1].calibration
    assert (1 - overlap_full_at(700) < 2 * found.overlap_uncertainty)[35:].all()


def pair(lag, dead_time_s):
    photons = observe(SKY[:12], Faults(overlap=overlap_full_at(500)), rate_hz=4e7, sky_hz=1e6)[1]
    counts = np.round(photons / (1 + photons * dead_time_s / (1200 * GATE_S)))
    electronics = np.random.default_rng(0).normal(3.0, 1e-3, photons.shape)
    return {ANALOG: np.roll(photons, lag, axis=1) / 3000 + electronics, COUNTER: counts}


def test_either_channel_of_a_pair_gives_the_same_answer():
    signals = pair(7, 4e-9)
    by_analog, by_counter = (through(signals, channel)[-1] for channel in (ANALOG, COUNTER))
    items = by_analog.calibrations["an"].items
    assert (items["zero_bin"].value, items["dead_time"].value) == (7, pytest.approx(4e-9, abs=3e-10))
    assert items["glue_scale"].value == pytest.approx(3000 / 1200, rel=0.02)
    whole = [(each.per_gate["backscatter"] + MOLECULAR)[40:400] for each in (by_analog, by_counter)]
    assert whole[0] == pytest.approx(whole[1], rel=0.01)


def test_channels_that_see_different_light_are_not_glued():
    signals = pair(7, 4e-9) | {COUNTER: observe(layered_sky(7, 12), seed=9)[1]}
    assert through(signals, ANALOG)[-1].calibrations["an"].glued_to is None


def test_no_estimate_uses_a_later_profile():
    signals = pair(7, 4e-9)
    whole, first = (through({c: rows[:count] for c, rows in signals.items()}, ANALOG) for count in (12, 2))
    np.testing.assert_equal(first[-1].per_gate, whole[1].per_gate)


def test_a_settling_analog_baseline_is_carried_inward():
    channel = Channel("an", 532.0, Mode.ANALOG, 15.0 * np.arange(1, 4001))
    light = np.r_[2e6 * np.exp(-RANGE_M / 7000) / RANGE_M**2, np.zeros(2800)]
    baseline = 3 - 0.004 * np.exp(-channel.range_m / 25e3)
    rows = light + baseline + np.random.default_rng(0).normal(0, 2e-3, (16, 4000))
    signals = through({channel: rows}, channel, correct_only=True)[8:]
    left = np.mean([(signal.power - light)[400:700] for signal in signals])
    assert abs(left) < 2 * signals[-1].baseline_shift[550] < 0.002


CEILOMETER = Channel("beta", 1064.0, Mode.ATTENUATED_BACKSCATTER, RANGE_M[:500])


def ceilometer_rows(constant, cloud, noise=3e-15):
    """A cloud of 18.8 sr with a multiple-scattering factor of 0.75."""
    range_m, molecular = CEILOMETER.range_m, MOLECULAR[:500] / 16.6
    aerosol, droplets = 6e-7 * (range_m < 1200), cloud * (np.abs(range_m - 2800) < 200)
    extinction = 50 * aerosol + 8.5 * molecular + 0.75 * 18.8 * droplets
    seen = (aerosol + molecular + droplets) * np.exp(-30 * (np.cumsum(extinction) - extinction / 2))
    return constant * seen + noise * range_m**2 * np.random.default_rng(0).normal(size=(20, 500))


@pytest.mark.parametrize(("constant", "cloud"), [(0.5, 6e-4), (3.0, 6e-4), (0.6, 0.0)])
def test_a_ceilometer_takes_its_constant_from_liquid_cloud_or_clear_air(constant, cloud):
    found = through({CEILOMETER: ceilometer_rows(constant, cloud)}, CEILOMETER)[-1].per_profile
    assert found["calibration"] == pytest.approx(constant, rel=0.08)
    assert 0.05 < found["calibration_systematic"] / constant < 0.35


def test_a_cloud_that_lets_light_through_calibrates_nothing():
    found = through({CEILOMETER: ceilometer_rows(0.5, 4e-5, noise=1e-12)}, CEILOMETER)[-1].per_profile
    assert (found["calibration"], found["calibration_systematic"]) == (1, 0.4)


def test_the_first_cloud_casts_doubt_on_a_makers_constant_that_is_far_too_low():
    first = through({CEILOMETER: ceilometer_rows(8.0, 6e-4)[:1]}, CEILOMETER)[0].per_profile
    assert abs(first["calibration"] - 8) < 2.1 * first["calibration_systematic"]


@pytest.mark.parametrize("smoothed_gates", [0.01, 1.2, 1.8])
def test_noise_that_a_ceilometer_has_smoothed_along_the_beam_gets_its_true_size(smoothed_gates):
    channel = Channel("beta", 910.0, Mode.ATTENUATED_BACKSCATTER, 5.0 * np.arange(1, 1501))
    noise = 1e-13 * gaussian_filter(np.random.default_rng(0).normal(size=(40, 1500)), (0, smoothed_gates))
    signal = through({channel: noise * channel.range_m**2}, channel, correct_only=True)[-1]
    variance, apart = np.median(signal.noise_floor), np.abs(np.subtract.outer(range(30), range(30)))
    of_sums = variance * np.sum(signal.noise_correlation**apart)
    assert variance == pytest.approx(noise.var(), rel=0.25)
    assert 0.8 < of_sums / noise.reshape(-1, 30).sum(axis=1).var() < 1.8


def test_an_instruments_own_flash_is_left_out():
    rows = ceilometer_rows(1.0, 0.0)
    rows[:, :2] = 5e-3
    backscatter = through({CEILOMETER: rows}, CEILOMETER, calibration=1)[0].per_gate["backscatter"]
    assert np.isnan(backscatter[:2]).all()
    assert backscatter[10:60] == pytest.approx(6e-7, rel=0.1)


def test_a_real_counter_alone_gives_the_dead_time_of_its_pair(shared):
    channels = kalidar.read(shared / "data/licel/manaus_2012").channels
    counter, analog = (Channel(k, 355.0, Mode(channels[k].mode), channels[k].range_m) for k in ("BC0", "BT0"))
    rows = {counter: 2 * channels["BC0"].signal[:17], analog: channels["BT0"].signal[:17]}  # as of 1200 shots
    alone, paired = (
        through(given, counter, correct_only=True)[-1].calibration.items["dead_time"]
        for given in ({counter: rows[counter]}, rows)
    )
    assert alone.value == pytest.approx(paired.value, abs=alone.uncertainty)


def test_the_infrared_channel_borrows_its_reference(shared):
    run = kalidar.read(shared / "data/licel/saopaulo_2017")
    infrared, green = (kalidar.retrieve(run, channel=name) for name in ("BT0", "BT1"))
    assert infrared["reference_bottom"][-1] == pytest.approx(green["reference_bottom"][-1], abs=10)
    ratio = np.nanmedian(green["backscatter"][:, 80:130] / infrared["backscatter"][:, 80:130])
    assert 0.5 < np.log2(ratio) < 2  # the Ångström exponent of urban aerosol
