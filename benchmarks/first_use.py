"""What a new user meets: the first retrieval beside the second, and the size of a very short session."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.day import run
from benchmarks.timing import Row


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        short, longer, output = (Path(name, f"{stem}.h5") for stem in ("short", "longer", "out"))
        for path, profiles in ((short, 3), (longer, 30)):
            run("-m", "kalidar", "acquire", "--station", "demo", "-o", path, "--profiles", profiles)
        size_mb = short.stat().st_size / 1e6
        new_user = {"KALIDAR_HOME": str(Path(name, "home")), "NUMBA_CACHE_DIR": ""}
        command = "-m", "kalidar", "process", longer, "-o", output, "--overwrite"
        first, second = (run(*command, environment=new_user).processor_s for _ in range(2))
    measured = f"{first / second:.2f} times: {first:.1f} s, then {second:.1f} s"
    yield Row("A new user's first retrieval over the second", measured, "1.5 times", first <= 1.5 * second)
    yield Row("A demo session of three profiles", f"{size_mb:.2f} MB", "1 MB", size_mb < 1)
