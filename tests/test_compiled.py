"""A kernel is compiled once: by the build if there is one, and else on first use, which is announced."""

import os
import subprocess
import sys
import time

from kalidar.compiling import progress

KERNEL = """
from kalidar.compiled import compiled

@compiled
def scaled(x):
    return {factor} * x
"""
USE = """
import sys
from pathlib import Path
from kalidar.compiling import precompiled
if mode := sys.argv[1]:
    precompiled.use(Path("shipped"), precompiled.processors()[-1], fill=mode == "build")
from kernel import scaled
print(scaled(21))
"""


def use(folder, mode="", user="first"):
    """The kernel's answer, and whether it said that it was compiling."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", USE, mode],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / user)},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "Compiling the filters, on first use only: 1 of about 1" in done.stderr


def test_without_a_build_the_first_use_says_that_it_compiles(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL.format(factor=2))
    assert [use(tmp_path), use(tmp_path)] == [(42, True), (42, False)]


def test_a_shipped_kernel_serves_a_new_user_until_its_source_changes(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL.format(factor=2))
    assert [use(tmp_path, "build"), use(tmp_path, "run", "second")] == [(42, True), (42, False)]
    shipped = {path: path.read_bytes() for path in (tmp_path / "shipped").rglob("*.nb?")}
    (tmp_path / "kernel.py").write_text(KERNEL.format(factor=3))
    assert use(tmp_path, "run", "second") == (63, True)
    assert {path: path.read_bytes() for path in (tmp_path / "shipped").rglob("*.nb?")} == shipped


def test_the_window_is_told_until_the_outermost_kernel_is_done(monkeypatch):
    progress.started(3, 20)
    progress.started(4, 20)
    progress.ended()
    later_s = time.monotonic() + 60
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: later_s)
        assert progress.message().endswith("5 of about 20")
    progress.ended()
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    assert progress.message() == ""
