"""The standing permission, and the emission that may come back under it."""

import errno
import time
from types import SimpleNamespace

import pytest

from kalidar.errors import InputError
from kalidar.station.file.station_file import save_station
from kalidar.station.safety import permission as permissions
from kalidar.station.state import Emission, Link
from kalidar_instruments.emulation.faults import Fault
from tests.station.running import controlling, looks_pass, permission_of, permit, small, wait_until

DAY_S = 86400


@pytest.fixture
def path(tmp_path):
    save_station(small(), tmp_path / "station.toml")
    return tmp_path / "station.toml"


def move_clock(monkeypatch, by_s):
    monkeypatch.setattr(permissions, "time", SimpleNamespace(time=lambda: time.time() + by_s))


def test_it_lapses_on_its_date_and_a_clock_set_back_does_not_revive_it(path, monkeypatch):
    permit(path)
    move_clock(monkeypatch, 6.9 * DAY_S)
    assert permission_of(path).grant.by == "Ada"
    move_clock(monkeypatch, 7.1 * DAY_S)
    assert "it ended at" in permission_of(path).why_not
    move_clock(monkeypatch, 0)
    assert permission_of(path).grant is None


def test_a_clock_that_has_fallen_back_to_1970_starts_nothing(path, monkeypatch):
    permit(path)
    move_clock(monkeypatch, -time.time())
    assert "clock" in permission_of(path).why_not


def test_it_lapses_when_the_station_file_changes_and_holds_for_no_copy(path):
    running, text = permit(path), path.read_text()
    path.with_stem("copy").write_text(text)
    assert permission_of(path.with_stem("copy")).grant is None
    path.write_text(text.replace("rate = 20", "rate = 25"))
    running.refresh()
    assert "the station file changed" in running.why_not
    permit(path)
    running.refresh()
    assert "later station file" in running.why_not


def test_it_allows_three_starts_in_any_day(path, monkeypatch):
    permit(path)
    for number in (1, 2, 3):
        assert permission_of(path).count_start().startswith(f"start {number} of 3")
    with pytest.raises(InputError, match="used up"):
        permission_of(path).count_start()
    move_clock(monkeypatch, DAY_S + 1)
    assert permission_of(path).count_start().startswith("start 1 of 3")


def test_a_disk_that_takes_nothing_counts_against_it(path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EIO, "Input/output error")

    permission = permit(path)
    monkeypatch.setattr(permissions, "rewrite", refuse)
    with pytest.raises(InputError, match="cannot be recorded"):
        permission.count_start()
    permission.lapse("an interlock")
    assert permission_of(path).grant is None


@pytest.mark.parametrize("damage", [b"", b"{", b"[]", b'{"until_s": 1e99}', b"\xff\xfe"])
def test_a_damaged_record_permits_nothing(path, user_folders, damage):
    permit(path)
    next(user_folders.glob("settings/permissions/*.json")).write_bytes(damage)
    assert "damaged" in permission_of(path).why_not
    assert permit(path).grant


def lose_and_regain(run, device, meanwhile=lambda: None):
    run.emulators[device].faults.inject(Fault.UNPLUGGED)
    wait_until(lambda: run.state.devices[device].link is Link.LOST)
    wait_until(lambda: not run.state.laser.requested.beam)
    meanwhile()
    run.emulators[device].faults.clear()
    run.wait_for_links()


def test_emission_returns_after_lost_links_until_the_starts_are_used_up(tmp_path):
    with controlling(small(limits={"without_detector": 0}), tmp_path, permitted=2) as run:
        run.start()
        for number, device in enumerate(["laser", "detector"], 1):
            lose_and_regain(run, device)
            assert (
                run.wait_for_event(f"start {number} of 2 a day under the permission of Ada").source
                == "restart"
            )
            wait_until(
                lambda: run.state.laser.emission is Emission.FIRING and run.emulators["laser"].emitting
            )
        lose_and_regain(run, "laser")
        run.wait_for_event("used up")
        assert not run.emulators["laser"].lamp_on


@pytest.mark.parametrize("event", ["stop", "interlock", "revoke"])
def test_what_happens_while_the_link_is_lost_cancels_the_restart(event, tmp_path):
    with controlling(small(), tmp_path, permitted=3) as run:
        run.start()
        laser, path = run.emulators["laser"], run.acquisition.path
        events = {
            "stop": run.controller.stop,
            "interlock": lambda: laser.set_interlock("cover", True),
            "revoke": lambda: permission_of(path).lapse("revoked"),
        }
        lose_and_regain(run, "laser", events[event])
        wait_until(lambda: not run.state.waiting_to_start and permission_of(path).grant is None)
        assert not (laser.lamp_on)
        assert not (run.state.laser.requested.lamp)


@pytest.mark.parametrize("how", ["found firing", "paused by hand"])
def test_only_what_kalidar_started_whole_is_resumed(how, tmp_path):
    with controlling(small(), tmp_path, permitted=3) as run:
        if how == "found firing":
            run.emulators["laser"].leave_firing()
            wait_until(lambda: run.state.laser.requested.beam and run.state.laser.status)
            run.wait_for_links()
        else:
            run.start()
            run.controller.set_measuring(False)
        lose_and_regain(run, "laser")
        assert (run.state.waiting_to_start, "lost the link" in run.state.fault) == (False, True)


def test_an_interlock_while_firing_ends_it_and_closing_does_not(tmp_path):
    with controlling(small(), tmp_path, permitted=3) as run:
        run.start()
    assert permission_of(run.acquisition.path).grant
    with controlling(small(), tmp_path, permitted=3) as run:
        run.start()
        run.emulators["laser"].set_interlock("cover", True)
        assert "cover" in wait_until(lambda: permission_of(run.acquisition.path).why_not)


def test_a_service_makes_the_station_safe_and_fires_only_while_it_is_permitted(tmp_path):
    with controlling(small(), tmp_path, lambda each: each["laser"].leave_firing()) as run:
        laser = run.emulators["laser"]
        run.controller.enter_service()
        run.wait_for_event("the laser stays off: no standing permission")
        wait_until(lambda: not laser.lamp_on)
        looks_pass(run)
        assert not run.state.laser.requested.lamp
        permission = permit(run.acquisition.path)
        run.next_profiles(1)
        assert laser.emitting
        permission.lapse("revoked")
        wait_until(lambda: not laser.lamp_on)


def test_a_service_needs_no_permission_for_a_station_without_a_laser(tmp_path):
    with controlling(small(laser=None, limits={"rate": None}), tmp_path) as run:
        run.controller.enter_service()
        assert run.next_profiles(1)
