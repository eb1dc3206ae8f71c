"""Each benchmark runs in a process of its own, on one core's worth of BLAS threads."""

import os
import subprocess
import sys

USUAL = (
    "accuracy",
    "real_data",
    "imperfect_lidar",
    "real_stations",
    "cloud_base",
    "filters",
    "dial",
    "raman",
    "readers",
    "input_limits",
    "day",
    "first_use",
    "window",
    "archive",
)
LONG = ("constants", "campaign", "kills", "soak", "slow_soak")  # only when named
_RUN = "from benchmarks.{} import measure; from benchmarks.timing import print_rows; print_rows(measure())"


def main() -> int:
    names = sys.argv[1:] or USUAL
    if unknown := set(names) - {*USUAL, *LONG}:
        sys.exit(f"There is no benchmark {unknown.pop()}; there are {', '.join(USUAL + LONG)}.")
    print("| Work | Measured | Target | Met |\n|---|---|---|---|", flush=True)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return max(
        [subprocess.call([sys.executable, "-c", _RUN.format(name)], env=environment) for name in names]
    )


sys.exit(main())
