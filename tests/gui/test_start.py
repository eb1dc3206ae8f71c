import subprocess
import sys


def test_the_window_is_imported_without_the_slow_libraries():
    slow = "{'numba', 'matplotlib'} & set(sys.modules)"
    script = f"import sys, kalidar.cli.commands.window, kalidar.gui.application; print(*{slow})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
