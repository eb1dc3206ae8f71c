from tests.gui.hands import click, docks, panel
from tests.station.running import emulated, permit, small
from tests.station.safety.programs import notice_file


def test_the_panel_shows_the_permission_until_stop_and_sends_a_test_alarm(window, wait, tmp_path):
    table, notices = notice_file(tmp_path)
    with emulated(small(notify=table), tmp_path) as (_, path):
        permit(path)
        window.open_station(path, tmp_path / "data")
        wait(lambda: "Unattended" in docks(window))
        unattended = panel(window, "Unattended")
        wait(lambda: "permission of Ada" in unattended.permission.text())
        click(unattended.test)
        wait(lambda: "Command: sent" in unattended.outcome.text())
        click(window.controls.stop_button)
        wait(lambda: "lapsed" in unattended.permission.text())
        window.host.wait_until_closed()
    assert notices()[0]["kind"] == "test"
