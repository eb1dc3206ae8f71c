"""Every format that Kalidar reads, and recognising a file by its content."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from kalidar.formats.ceilometer import blview, chm15k, cl61, cs135, ct25k, vaisala_cl
from kalidar.formats.licel import binary as licel_binary
from kalidar.formats.licel import text_export as licel_text
from kalidar.formats.mpl import arm as arm_mpl
from kalidar.formats.mpl import binary as mpl
from kalidar.formats.mpl import minimpl
from kalidar.formats.networks import cloudnet, eprofile, scc
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.netcdf.container import Container, is_netcdf, open_container
from kalidar.formats.parsing.reading import IsSounding, UnknownFormat, naming, read_head
from kalidar.formats.parsing.text import as_narrow_bytes, decode
from kalidar.formats.pollyxt import level1 as pollyxt_level1
from kalidar.formats.pollyxt import raw as pollyxt_raw
from kalidar.formats.sounding import igra, wyoming
from kalidar.formats.sounding import netcdf as netcdf_sounding
from kalidar.formats.tables import signals
from kalidar.model.source import Recording

_HEAD_BYTES = 1 << 16
_FOREIGN_MARKS = {
    (b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd", b"\x1f\x9d"): "it is packed in a way that Kalidar does "
    "not read; unpack it, or use zip, tar, gzip, bzip2 or xz",
    (b"\xd0\xcf\x11\xe0",): "it is a spreadsheet or another office document; save a spreadsheet as CSV",
}


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Path, ReadOptions], Recording]  # an InputError gives the cause, without the file's name
    one_profile_per_file: bool = False
    generic: bool = False  # any table of numbers matches, so in a folder of other data it is a stray file


def _netcdf(name: str, read: Callable[[Container, ReadOptions], Recording]) -> Format:
    def read_path(path: Path, options: ReadOptions) -> Recording:
        with open_container(path) as file:
            return read(file, options)

    return Format(name, read_path)


# The first that matches is taken, so the surest signs come first. Networks keep their instruments' names for
# variables, and so come before them.
NETCDF_FORMATS: tuple[tuple[Callable[[Container], bool], Format], ...] = (
    (cloudnet.holds, _netcdf("Cloudnet", cloudnet.read)),
    (eprofile.holds_level_1, _netcdf("E-PROFILE L1", eprofile.read_level_1)),
    (eprofile.holds_level_2, _netcdf("E-PROFILE L2", eprofile.read_level_2)),
    (scc.holds, _netcdf("SCC raw", scc.read)),
    (arm_mpl.holds, _netcdf("ARM MPL", arm_mpl.read)),
    (minimpl.holds, _netcdf("MiniMPL netCDF", minimpl.read)),
    (pollyxt_raw.holds, _netcdf("PollyXT raw", pollyxt_raw.read)),
    (pollyxt_level1.holds, _netcdf("PollyXT level 1", pollyxt_level1.read)),
    (chm15k.holds, _netcdf("Lufft CHM15k", chm15k.read)),
    (cl61.holds, _netcdf("Vaisala CL61/DA10", cl61.read)),
)
# These are told by the file's first bytes.
FORMATS: tuple[tuple[Callable[[bytes], bool], Format], ...] = (
    (licel_text.matches, Format("Licel text export", licel_text.read, one_profile_per_file=True)),
    (licel_binary.matches, Format("Licel", licel_binary.read, one_profile_per_file=True)),
    (blview.matches, Format("Vaisala BL-View history", blview.read)),
    (vaisala_cl.matches, Format("Vaisala CL31/CL51", vaisala_cl.read)),
    (ct25k.matches, Format("Vaisala CT25K", ct25k.read)),
    (cs135.matches, Format("Campbell CS135", cs135.read)),
    (mpl.matches, Format("Sigma Space MPL", mpl.read)),
    (vaisala_cl.has_logger_banner, Format("Vaisala logger", vaisala_cl.read)),
)
_TABLE = Format("plain table", signals.read, generic=True)


def recognise(path: Path) -> Format:
    """Raises UnknownFormat for a foreign file, and InputError for one that cannot be looked at."""
    with naming(path):
        head = read_head(path, _HEAD_BYTES)
        if is_netcdf(head):
            with open_container(path, head) as file:
                return _recognise_netcdf(file)
        is_long_lined = len(head) == _HEAD_BYTES and head.count(b"\n") + head.count(b"\r") < 20
        head = as_narrow_bytes(head)
        for matches, known in FORMATS:
            if matches(head):
                return known
        for marks, description in _FOREIGN_MARKS.items():
            if head.startswith(marks):
                raise UnknownFormat(description)
        text = decode(read_head(path, 4 * limits.TABLE_LINE_CHARACTERS) if is_long_lined else head)
        if wyoming.is_listing(text) or igra.is_igra(text):
            raise IsSounding
        if signals.matches(text):
            return _TABLE
        raise UnknownFormat(
            "it is neither a lidar or ceilometer file that Kalidar knows, nor a table with rows of numbers"
        )


def _recognise_netcdf(file: Container) -> Format:
    for holds, known in NETCDF_FORMATS:
        if holds(file):
            return known
    if netcdf_sounding.holds(file):
        raise IsSounding
    if file.text("format") == "kalidar-session":
        raise UnknownFormat("it is a Kalidar session; unpack it if it is packed, and open it by itself")
    title = file.text("title") or file.text("datastream") or file.text("source")
    raise UnknownFormat(
        f"this netCDF or HDF5 file{f' ({title[:60]!r})' if title else ''} is neither a lidar or ceilometer "
        "file whose maker and signal Kalidar knows, nor a sounding"
    )


def read_file(path: Path, options: ReadOptions, known_format: Format | None = None) -> Recording:
    """One file, with the operator's options applied. Time flags are left to `files.open_files`."""
    file_format = known_format or recognise(path)
    with naming(path):
        recording = file_format.read(path, options)
        recording.setup = options.applied_to(recording.setup)
    if options.time_offset:
        recording.profiles = [replace(p, time_s=p.time_s + options.time_offset) for p in recording.profiles]
    return recording
