"""Every format that Kalidar reads, and recognising a file by its content."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from kalidar.atmosphere.beam import Beam
from kalidar.formats.ceilometer import vaisala_cl
from kalidar.formats.licel import binary as licel_binary
from kalidar.formats.options import ReadOptions
from kalidar.formats.reading import UnknownFormat, naming, read_bytes
from kalidar.formats.text import as_narrow_bytes
from kalidar.model.source import Recording

_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Format:
    name: str
    matches: Callable[[Path, bytes], bool]  # given the file's first bytes
    read: Callable[[Path, ReadOptions], Recording]  # an InputError gives the cause, without the file's name
    one_profile_per_file: bool = False


# The first that matches is taken, so the surest signs come first.
FORMATS = (
    Format("Licel", licel_binary.matches, licel_binary.read, one_profile_per_file=True),
    Format("Vaisala CL31/CL51", vaisala_cl.matches, vaisala_cl.read),
    Format("Vaisala logger", vaisala_cl.has_logger_banner, vaisala_cl.read),
)


def recognise(path: Path) -> Format:
    """Raises UnknownFormat for a foreign file, and InputError for one that cannot be looked at."""
    with naming(path):
        head = as_narrow_bytes(read_bytes(path, first=_HEAD_BYTES))
        for candidate in FORMATS:
            if candidate.matches(path, head):
                return candidate
        raise UnknownFormat(f"it is in no format that Kalidar reads ({', '.join(f.name for f in FORMATS)})")


def read_file(path: Path, options: ReadOptions, known_format: Format | None = None) -> Recording:
    """One file, with the operator's options applied. Time flags are left to `files.open_files`."""
    reader = known_format or recognise(path)
    with naming(path):
        recording = reader.read(path, options)
    if options.wavelength_nm:
        channels = tuple(
            channel if Beam(channel).has_wavelength else replace(channel, wavelength_nm=options.wavelength_nm)
            for channel in recording.setup.channels
        )
        recording.setup = replace(recording.setup, channels=channels)
    if options.time_offset:
        recording.profiles = [replace(p, time_s=p.time_s + options.time_offset) for p in recording.profiles]
    return recording
