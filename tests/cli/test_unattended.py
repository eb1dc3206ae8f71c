import shlex
import time
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest

from kalidar.cli.commands import acquire
from kalidar.station.file.station_file import save_station
from kalidar_instruments.emulation.faults import Fault
from tests.retrieval.plain_files import run
from tests.station.running import emulated, permission_of, small, wait_until
from tests.station.safety.programs import acquiring, dismiss_guard, notice_file, status_of

SOON = datetime.fromtimestamp(time.time(), UTC).replace(
    hour=0, minute=0, second=0, microsecond=0
) + timedelta(9)


@pytest.fixture
def station(tmp_path):
    save_station(small(), path := tmp_path / "50% R&D $HOME é" / "station.toml")
    return path


@pytest.mark.parametrize(
    ("form", "hours"),
    [
        ("%Y-%m-%d", 0),
        (" %Y/%m/%d ", 0),
        ("%Y-%m-%d UTC", 0),
        ("%Y-%m-%d 06:00", 6),
        ("%Y-%m-%dt06:00:00z", 6),
        ("%Y-%m-%dT06:00+02:00", 4),
    ],
)
def test_permit_records_who_allowed_what(station, form, hours):
    assert (
        run("permit", "--station", station, "--until", SOON.strftime(form), "--by", "Ada L.").exit_code == 0
    )
    grant = permission_of(station).grant
    assert (grant.by, grant.until_s) == ("Ada L.", SOON.timestamp() + 3600 * hours)
    assert run("permit", "--station", station).exit_code == 0
    assert run("permit", "--station", station, "--revoke").exit_code == 0
    result = run("permit", "--station", station)
    assert (result.exit_code, "revoked it" in result.output) == (1, True)


@pytest.mark.parametrize(
    ("until", "cause"),
    [
        ("01/02/2031", "year first"),
        ("", "year first"),
        ("2001-01-01", "has passed"),
        ("9999-01-01", "a year at"),
    ],
)
def test_permit_refuses_a_doubtful_date(station, until, cause):
    assert cause in run("permit", "--station", station, "--until", until).output
    assert permission_of(station).grant is None


def test_the_service_never_holds_emit_and_lets_the_guard_outlive_it(station):
    lines = run("service", "--station", station, "--format", "systemd").output.splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line)
    words = shlex.split(unit["ExecStart"].replace("%%", "%").replace("$$", "$"))
    assert words[-4:] == ["acquire", "--station", str(station.resolve()), "--unattended"]
    assert (unit["KillMode"], unit["Restart"]) == ("process", "always")
    task = run("service", "--station", station, "--format", "windows").output
    arguments = ElementTree.fromstring(task.encode("ascii")).findtext(".//{*}Arguments")
    assert arguments.endswith(f'acquire --station "{station.resolve()}" --unattended')


def test_the_test_alarm_is_sent_and_fails_without_a_way_out(station, tmp_path):
    assert "no alarm leaves this PC" in run("status", "--station", station, "--test-alarm").output
    table, notices = notice_file(tmp_path)
    save_station(small(notify=table), station)
    assert run("status", "--station", station, "--test-alarm").output == "command: sent\n"
    assert [each["kind"] for each in notices()] == ["test"]


def test_after_an_interlock_the_exit_code_is_its_own_and_the_rerun_of_a_service_stays_dark(tmp_path):
    with emulated(small(), tmp_path) as (virtual, station):
        laser = virtual.emulators["laser"]
        run("permit", "--station", station, "--until", SOON.date())
        with acquiring(station, "--unattended", "--interval", "0.5") as program:
            assert program.stdout.readline() == "saved 1\n"
            laser.set_interlock("cover", True)
            assert program.wait(60) == 3
        laser.set_interlock("cover", False)
        laser.heard.clear()
        with acquiring(station, "--unattended") as program:
            wait_until(lambda: "permission: the laser stays off" in str(status_of(station).get("problems")))
            assert ">A" not in laser.heard
            station.write_text(station.read_text() + "\n# edited\n")
            assert program.wait(60) == 0  # to be started again with the edited file
        dismiss_guard(station)


def test_a_laser_left_firing_is_dealt_with_before_an_output_that_exists(tmp_path):
    with emulated(small(), tmp_path) as (virtual, station):
        virtual.emulators["laser"].leave_firing()
        (tmp_path / "night.h5").write_text("mine")
        result = run("acquire", "--station", station, "-o", tmp_path / "night.h5", "--emit")
        assert not virtual.emulators["laser"].lamp_on
    assert result.output.index("laser: switched off") < result.output.index("exists already")


def test_without_emit_nothing_starts(tmp_path):
    with emulated(small(), tmp_path) as (virtual, station):
        result = run("acquire", "--station", station, "-o", tmp_path / "out", "--profiles", 1)
        assert (result.exit_code, "--emit allows" in result.output) == (1, True)
        assert ">A" not in virtual.emulators["laser"].heard


def test_a_run_of_so_many_profiles_does_not_wait_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(acquire, "_DEVICES_S", 0.5)
    with emulated(small(), tmp_path) as (virtual, station):
        virtual.emulators["detector"].faults.inject(Fault.UNPLUGGED)
        result = run("acquire", "--station", station, "-o", tmp_path / "out", "--emit", "--profiles", 1)
    assert (result.exit_code, "cannot start; detector: " in result.output) == (1, True)
