"""Where a live recording goes, and when it moves on to a new file."""

import math
import re
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from kalidar.folders import data_folder
from kalidar.model.utc import utc_text
from kalidar.storage.layout import SUFFIX

_PERIOD_S = {"hour": 3600, "day": 86400}


def names_a_folder(output: Path) -> bool:
    return output.is_dir() or output.suffix.lower() not in (SUFFIX, ".hdf5", ".hdf", ".nc")


@dataclass(frozen=True)
class Destination:
    """`path` is one session file, or a folder that gets a file per UTC hour or day."""

    path: Path
    rollover: Literal["hour", "day"] = "hour"
    fallback: Path | None = None  # takes over when the first folder fails; by default among the user's data
    prefix: str = "kalidar"
    overwrite: bool = False

    @cached_property
    def is_folder(self) -> bool:
        return names_a_folder(self.path)

    @cached_property
    def folders(self) -> tuple[Path, Path]:
        return self.path if self.is_folder else self.path.parent, self.fallback or data_folder() / "fallback"

    def file_name(self, first_time_s: float) -> str:
        if not self.is_folder:
            return self.path.name
        prefix = re.sub(r"[^\w]+", "-", self.prefix).strip("-").lower()[:60] or "kalidar"
        return f"{prefix}_{utc_text(first_time_s, '%Y%m%d_%H%M%SZ')}{SUFFIX}"

    def period(self, time_s: float) -> tuple[float, float]:
        """The span of stamps that share a file with this one."""
        if not self.is_folder or math.isnan(time_s):
            return -math.inf, math.inf
        length_s = _PERIOD_S[self.rollover]
        start_s = time_s // length_s * length_s
        return start_s, start_s + length_s


def free_bytes(folder: Path) -> int:
    """Raises OSError if the folder is gone."""
    return shutil.disk_usage(folder).free
