"""Each test on an instrument with one known fault, and on a sound one."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from kalidar.atmosphere.beam import Beam
from kalidar.cli.main import kalidar as command
from kalidar.engine.batch.request import Request
from kalidar.engine.checking import check_files
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.quality.checks import run_checks
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Test
from kalidar.quality.sorting import SECTORS, Part, is_dark, part_named
from kalidar.simulation.optics import COVERED
from kalidar.storage.writer import write_session
from tests.quality.emulated import SETUP, Lidar

RANGE_M = 15.0 * (np.arange(4000) + 0.5)
COUNTER = Setup((Channel("BC0", 532.0, Mode.PHOTON_COUNTING, RANGE_M, "uint32"),))
QUADRANTS = dict(zip(SECTORS, ("north", "east", "south", "west", "north"), strict=True))


def judged(test, parts, setup=SETUP, corrections=None, **limits):
    """Of the first channel."""
    plan = Plan(corrections={setup.channels[0].id: Corrections(**corrections or {})})
    return run_checks(setup, parts, plan, Limits(**limits), [test]).outcomes[0].summary()


def counted(seed=0, mhz_at_1_km=5.0, particles=0.0, overlap_m=100.0, dead_time_s=0.0, cloudy=()):
    """Thirty minutes of the lidar equation. `particles` is their share of the molecules' backscatter."""
    beam, noise = Beam(COUNTER.channels[0]), np.random.default_rng(seed)
    profiles = []
    for row in range(30):
        ratio = particles + 300.0 * (row in cloudy) * (np.abs(RANGE_M - 6000) < 50) + 0 * RANGE_M
        depth = np.cumsum(15 * 25 * ratio * beam.molecular_backscatter)
        power = (
            beam.molecular_power * (1 + ratio) * np.exp(-2 * depth) * -np.expm1(-((RANGE_M / overlap_m) ** 2))
        )
        rate_hz = 1e6 * mhz_at_1_km * power / beam.molecular_power[66] + 2e3
        counts = noise.poisson(rate_hz / (1 + rate_hz * dead_time_s) * 1e-7 * 6000)
        profiles.append(Profile(60.0 * row, {"BC0": Trace(counts.astype(np.uint32), 6000)}))
    return {Part.SKY: profiles}


@pytest.mark.parametrize(
    "sky",
    [
        {},
        {"particles": 2.0 * (RANGE_M < 1800)},
        {"particles": 0.3 * ((RANGE_M > 2500) & (RANGE_M < 5500))},  # even, and deep enough to hold a window
        {"particles": 20.0 * (np.abs(RANGE_M - 9000) < 500)},
        {"cloudy": range(5, 12)},
    ],
)
def test_a_sound_lidar_passes_the_rayleigh_fit_whatever_the_sky(sky):
    assert [judged(Test.RAYLEIGH, counted(seed, **sky), COUNTER)["verdict"] for seed in range(3)] == [
        "pass"
    ] * 3


def test_a_late_overlap_fails_the_rayleigh_fit_by_what_it_takes():
    result = judged(Test.RAYLEIGH, counted(overlap_m=1200), COUNTER)
    lost = np.exp(-((np.linspace(1000, 2000) / 1200) ** 2)).mean()
    assert (result["verdict"], result["deficit"]) == ("fail", pytest.approx(-lost, abs=0.04))


def test_a_dead_time_fails_the_rayleigh_fit_until_it_is_stated():
    sky = counted(mhz_at_1_km=80, dead_time_s=4e-9)
    assert "no dead_time is stated" in judged(Test.RAYLEIGH, sky, COUNTER)["reason"]
    assert judged(Test.RAYLEIGH, sky, COUNTER, {"dead_time": 4e-9})["verdict"] == "pass"


def test_a_faint_signal_decides_nothing():
    assert judged(Test.RAYLEIGH, counted(mhz_at_1_km=0.003), COUNTER)["verdict"] == "undecided"


@pytest.mark.parametrize(
    ("pickup_mv", "lit", "verdict"), [(0, 3, "pass"), (0.02, 3, "fail"), (0.02, 0, "undecided")]
)
def test_the_dark_test_weighs_pickup_against_the_usual_signal(pickup_mv, lit, verdict):
    lidar = Lidar(pickup_mv=pickup_mv)
    result = judged(Test.DARK, {Part.SKY: lidar.profiles(lit), Part.DARK: lidar.profiles(10, cover=COVERED)})
    first_blocks = np.linspace(0, 1500, 100).reshape(2, 50)
    ringing = (np.sin(2 * np.pi * first_blocks / 3300) * np.exp(-first_blocks / 9000)).mean(axis=1).max()
    assert (result["verdict"], abs(result["pickup"])) == (
        verdict,
        pytest.approx(pickup_mv * ringing, abs=2e-3),
    )


@pytest.mark.parametrize(
    ("lag", "stated", "verdict"), [(0, 0, "pass"), (6, 0, "fail"), (6, 6, "pass"), (-3, 0, "fail")]
)
def test_the_lag_is_found_from_shared_noise(lag, stated, verdict):
    sky = {Part.SKY: Lidar(one_tube=True, analog_lag_m=15.0 * lag).profiles(20)}
    result = judged(Test.LAG, sky, corrections={"zero_bin": stated})
    assert (result["verdict"], result["lag_gates"]) == (verdict, pytest.approx(lag, abs=0.25))


def test_two_tubes_give_no_lag():
    assert judged(Test.LAG, {Part.SKY: Lidar().profiles(20)})["verdict"] == "undecided"


def sectors(lidar, pause_s=0):
    parts = {}
    for sector, quadrant in QUADRANTS.items():
        parts[sector] = lidar.profiles(4, cover=quadrant)
        lidar.time_s += pause_s
    return parts


def test_the_telecover_finds_the_overlap_and_names_a_tilt():
    aligned = judged(Test.TELECOVER, sectors(Lidar()))
    # The south quadrant, 0.32 m from the beam, passes 1 / (1 + (0.32 m / r / 1.2 mrad)^6): 0.9 at 385 m.
    assert (aligned["verdict"], aligned["full_overlap_m"]) == ("pass", pytest.approx(385, abs=50))
    for tilt, lacking in (
        ({"tilt_north_mrad": 1.1}, ("south", "north")),
        ({"tilt_east_mrad": 1.2}, ("west", "east")),
    ):
        result = judged(Test.TELECOVER, sectors(Lidar(**tilt)))
        assert result["verdict"] == "fail"
        assert any(name in result["reason"] for name in lacking)


def test_changing_air_never_fails_an_aligned_telescope():
    runs = [sectors(Lidar(seed, 97.0 * seed, holds_air=False), pause_s=30) for seed in range(8)]
    assert {judged(Test.TELECOVER, parts)["verdict"] for parts in runs} == {"pass", "undecided"}


@pytest.mark.parametrize(
    ("name", "part"),
    [("N", Part.NORTH), ("north2", Part.NORTH_AGAIN), ("Telecover_West", Part.WEST), ("2017_dark", Part.DARK)]
    + [(name, None) for name in ("South Pole", "s1792816", "night", "Darkhan", "2017")],
)
def test_which_names_stand_for_a_part(name, part):
    assert part_named(name) is part


def test_the_command_sorts_its_inputs_and_writes_one_report(tmp_path):
    lidar, names = Lidar(tilt_north_mrad=1.1), ("north", "east", "south", "west", "north2")
    recordings = dict(zip(names, sectors(lidar).values(), strict=True))
    recordings["night"] = lidar.profiles(4) + lidar.profiles(3, cover=COVERED)
    (tmp_path / "in").mkdir()
    for name, profiles in recordings.items():
        with write_session(tmp_path / "in" / f"{name}.h5", replace(SETUP, instrument="$\\Roof")) as writer:
            for profile in profiles:
                writer.add_profile(profile)
    arguments = ["check", str(tmp_path / "in"), "-o", str(tmp_path / "report.pdf"), "--json"]
    tests = json.loads(CliRunner().invoke(command, arguments).stdout)["tests"]
    analog = {each["test"]: each for each in tests if each["channel"] == "BT0"}
    assert {name: each["profiles"] for name, each in analog.items()} == {
        "rayleigh": 4,
        "dark": 3,
        "lag": 4,
        "telecover": 20,
    }
    assert analog["telecover"]["verdict"] == "fail"
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert "--overwrite" in CliRunner().invoke(command, arguments).output
    assert (
        "'full_overlap'"
        in CliRunner().invoke(command, [*arguments, "--overwrite", "--set", "ful_overlap=1"]).output
    )


def test_a_faint_return_by_day_is_not_taken_for_the_dark():
    noise = np.random.default_rng(0)
    faint, none = (
        Profile(0, {"BC0": Trace(noise.poisson(400 + n * (RANGE_M < 2000)), 100)}) for n in (30, 0)
    )
    assert (is_dark(COUNTER, faint), is_dark(COUNTER, none), is_dark(COUNTER, Profile(0, {}))) == (
        False,
        True,
        False,
    )


def test_manaus_as_published(shared):
    def results(*settings):
        report, _ = check_files([shared / "data/licel/manaus_2012"], Request.parse(assignments=settings))
        return {(each.test, each.channel): each.summary() for each in report.outcomes}

    clean = results("BC0.dead_time=4e-9", "BT0.zero_bin=10", "rayleigh_window=7000:9000")
    assert (clean["rayleigh", "BC0"]["verdict"], clean["rayleigh", "BC0"]["deficit"] < -0.1) == ("fail", True)
    assert clean["rayleigh", "BC0"]["error"] == pytest.approx(0.002, abs=0.001)
    assert [clean["lag", name]["verdict"] for name in ("BT0", "BT1")] == ["pass", "fail"]
    assert clean["lag", "BT1"]["lag_gates"] == pytest.approx(10, abs=0.5)
    assert results("rayleigh_window=11000:13000")["rayleigh", "BC0"]["durbin_watson"] < 1
