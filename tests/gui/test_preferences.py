from kalidar.gui.application import main_window

# As the first release wrote it.
VERSION_1 = "[General]\nstation=demo\n\n[switches]\nlight_theme=on\nmask_low_snr=on\n"


def test_the_settings_of_version_1_are_taken_up_and_a_damaged_layout_does_no_harm(qapp, user_folders):
    (user_folders / "settings").mkdir()
    (user_folders / "settings" / "window.ini").write_text(
        VERSION_1 + "[layout]\ndocks=@ByteArray(\\xff\\x1)\n"
    )
    with main_window() as window:
        assert (window.menus.light.isChecked(), window.board.options.mask_noise.isChecked()) == (True, True)
        window.menus.light.trigger()
        window.close()
    assert "light_theme=off" in (user_folders / "settings" / "window.ini").read_text()
