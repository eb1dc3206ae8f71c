"""Every format that Kalidar reads, and recognising a file by its content."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from kalidar.formats.ceilometer import chm15k, cl61, cs135, ct25k, vaisala_cl
from kalidar.formats.licel import binary as licel_binary
from kalidar.formats.licel import text_export as licel_text
from kalidar.formats.mpl import binary as mpl
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.netcdf.adapters import matcher, reader
from kalidar.formats.parsing.reading import UnknownFormat, naming, read_bytes
from kalidar.formats.parsing.text import as_narrow_bytes, decode
from kalidar.formats.pollyxt import level1 as pollyxt
from kalidar.formats.sounding import wyoming
from kalidar.formats.tables import signals
from kalidar.model.source import Recording

_HEAD_BYTES = 1 << 16
_ARCHIVE_MARKS = (b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"7z\xbc\xaf", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Format:
    name: str
    matches: Callable[[Path, bytes], bool]  # given the file's first bytes
    read: Callable[[Path, ReadOptions], Recording]  # an InputError gives the cause, without the file's name
    one_profile_per_file: bool = False
    generic: bool = False  # any table of numbers matches, so in a folder of other data it is a stray file


# The first that matches is taken, so the surest signs come first.
FORMATS = (
    Format("Lufft CHM15k", matcher(chm15k.holds), reader(chm15k.read)),
    Format("Vaisala CL61/DA10", matcher(cl61.holds), reader(cl61.read)),
    Format("PollyXT level 1", matcher(pollyxt.holds), reader(pollyxt.read)),
    Format("Licel text export", licel_text.matches, licel_text.read, one_profile_per_file=True),
    Format("Licel", licel_binary.matches, licel_binary.read, one_profile_per_file=True),
    Format("Vaisala CL31/CL51", vaisala_cl.matches, vaisala_cl.read),
    Format("Vaisala CT25K", ct25k.matches, ct25k.read),
    Format("Campbell CS135", cs135.matches, cs135.read),
    Format("Sigma Space MPL", mpl.matches, mpl.read),
    Format("Vaisala logger", vaisala_cl.has_logger_banner, vaisala_cl.read),
    Format("plain table", signals.matches, signals.read, generic=True),
)


def recognise(path: Path) -> Format:
    """Raises UnknownFormat for a foreign file, and InputError for one that cannot be looked at."""
    with naming(path):
        head = as_narrow_bytes(read_bytes(path, first=_HEAD_BYTES))
        for candidate in FORMATS:
            if candidate.generic and wyoming.is_listing(decode(head)):
                raise UnknownFormat(signals.IS_A_SOUNDING)
            if candidate.matches(path, head):
                return candidate
        raise UnknownFormat(_describe_foreign(head))


def _describe_foreign(head: bytes) -> str:
    if head.startswith(_ARCHIVE_MARKS):
        return "it is a compressed archive or a spreadsheet; unpack it, or save it as CSV"
    return "it is neither a lidar or ceilometer file that Kalidar knows, nor a table with rows of numbers"


def read_file(path: Path, options: ReadOptions, known_format: Format | None = None) -> Recording:
    """One file, with the operator's options applied. Time flags are left to `files.open_files`."""
    file_format = known_format or recognise(path)
    with naming(path):
        recording = file_format.read(path, options)
    recording.setup = recording.setup.with_wavelength(options.wavelength_nm)
    if options.time_offset:
        recording.profiles = [replace(p, time_s=p.time_s + options.time_offset) for p in recording.profiles]
    return recording
