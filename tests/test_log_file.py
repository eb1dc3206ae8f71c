import subprocess
import sys


def test_the_log_rotates_and_stays_small(user_folders):
    script = (
        "import logging; from kalidar.log_file import start_logging; start_logging()\n"
        "for _ in range(800): logging.getLogger('kalidar').warning('x' * 100_000)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    sizes = [path.stat().st_size for path in user_folders.rglob("kalidar.log*")]
    assert len(sizes) > 1
    assert sum(sizes) <= 50e6
