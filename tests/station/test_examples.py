"""Every example station, from `kalidar acquire` to products that agree with the virtual sky."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from tests.station.running import emulated, example, running, wait_until

ONE_SEED = {
    "off_seed": None,
    "off_wavemeter": None,
    "channels": {"offline": {"memory": None}},
    "wavelength": {"off_nm": 768.33},
}
# The virtual receiver's peak of 220 mV, over 4.5e-6/(m sr) at 150 m with an overlap of 0.63.
CALIBRATED = {"retrievals": {"adaptive": {"calibration": 220 / (4.5e-6 * 0.63 / 150**2)}}}
STATIONS = {
    "elastic": ("elastic-licel", {}, "adaptive/backscatter"),
    "two seeds": ("o2-dial", {}, "dial-temperature/temperature"),
    "one seed": ("o2-dial", ONE_SEED, "dial-temperature/temperature"),
    "scaler": ("photon-counter-sr430", {}, "adaptive/backscatter"),
    "oscilloscope": ("oscilloscope", CALIBRATED, "adaptive/backscatter"),
    "streaming": ("ceilometer-cl31", {}, "adaptive/backscatter"),
    "rack": ("licel-rack", {}, "adaptive/backscatter"),
    "polled": ("ceilometer-cl31", {"ceilometer": {"poll_interval": 0.1}}, "adaptive/backscatter"),
}


def acquire(station, output, *options):
    command = [sys.executable, "-m", "kalidar", "acquire", "--station", station, "-o", output, *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("case", STATIONS)
def test_an_example_runs_end_to_end(case, tmp_path):
    name, changes, product = STATIONS[case]
    with emulated(example(name, **changes), tmp_path) as (virtual, station):
        with acquire(station, tmp_path / "out.h5", "--profiles", "8", "--emit") as process:
            printed, complaints = process.communicate()
        assert process.returncode == 0, complaints
        assert printed.splitlines()[-1] == "saved 8"
        assert not any(getattr(emulator, "emitting", False) for emulator in virtual.emulators.values())
    with h5py.File(tmp_path / "out.h5") as file:
        range_m = file[f"products/{product.split('/')[0]}/range"][:]
        answers = file[f"products/{product}"][:, (range_m > 400) & (range_m < 800)]
    lowest, highest = (275, 293) if "temperature" in product else (2e-7, 1e-5)
    assert lowest < np.nanmedian(answers) < highest


def test_without_emit_nothing_is_started(tmp_path):
    with emulated(example("o2-dial"), tmp_path) as (virtual, station):
        with acquire(station, tmp_path / "out.h5") as process:
            complaints = process.communicate()[1]
        assert (process.returncode, "--emit" in complaints) == (1, True)
        assert not {">A", ">PQ", ">R1"} & set(virtual.emulators["laser"].heard)
        assert not any("enabled #t" in request for request in virtual.emulators["seed"].heard)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to send")
def test_sigterm_stops_the_laser_and_keeps_every_saved_profile(tmp_path):
    with emulated(example("elastic-licel"), tmp_path) as (virtual, station):
        with acquire(station, tmp_path / "out.h5", "--emit") as process:
            assert process.stdout.readline() == "saved 1\n"
            assert virtual.emulators["laser"].emitting
            process.terminate()
            saved = 1 + len(process.stdout.readlines())
        assert process.returncode == 0
        assert not virtual.emulators["laser"].lamp_on
        assert virtual.emulators["detector"].voltage_v(0) == 0
    with h5py.File(tmp_path / "out.h5") as file:
        assert len(file["raw/time"]) == saved


def test_a_detuned_seed_flags_profiles_until_the_lock_brings_it_back(tmp_path):
    with running(example("o2-dial"), tmp_path) as run:
        locked = run.start()[0].traces["online"]
        assert (locked.flags, locked.wavelength_nm) == (0, pytest.approx(768.5917, abs=4e-4))
        run.controller.set_piezo("seed", run.state.seeds["seed"].status.piezo_v + 10)
        wait_until(lambda: run.profiles[-1].traces["online"].wavelength_nm > 768.595)
        assert run.profiles[-1].traces["online"].flags
        run.controller.set_lock("seed", True)
        wait_until(lambda: not run.profiles[-1].traces["online"].flags)


def test_a_change_of_gate_width_or_mode_starts_a_new_file(tmp_path):
    with running(example("elastic-licel", detector={"gates": 500}), tmp_path) as run:
        run.start()
        run.controller.change({"detector": {"gate_width": 15}})
        run.next_profiles(2)
        run.controller.set_modes(["photon_counting"])
        run.next_profiles(2)
    layouts, stored = [], 0
    for path in run.acquisition.engine.files:
        with h5py.File(path) as file:
            layouts.append(("BT0" in file["raw"], file["raw/BC0/range"][0]))
            stored += len(file["raw/time"])
    assert layouts == [(True, 3.75), (True, 7.5), (False, 7.5)]
    assert stored == len(run.profiles)


def test_a_dark_measurement_finds_the_baseline_behind_a_closed_shutter(tmp_path):
    with running(example("elastic-licel"), tmp_path) as run:
        run.start()
        run.controller.measure_dark(3)
        dark = wait_until(lambda: run.state.detector.dark)
        assert not run.emulators["laser"].shutter_open
    assert dark["BT0"].at(np.array([200.0, 5000.0])) == pytest.approx(2.1, abs=0.15)  # with sky light
