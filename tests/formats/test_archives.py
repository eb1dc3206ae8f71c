import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.formats.parsing import archives, limits
from kalidar.formats.sounding import read_sounding
from kalidar.formats.tables.curve import read_curve
from tests.formats.test_netcdf import SIGNAL, chm15k
from tests.formats.writers import START_S, ceilometer_log, cl_message, licel_file, save


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(f"./{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


ARCHIVES = {
    "zip": zipped,
    "tar": tarred,
    "tar.gz": lambda files: gzip.compress(tarred(files), mtime=0),
    "zip of gz": lambda files: zipped({name: gzip.compress(each, mtime=0) for name, each in files.items()}),
    "zip of zips": lambda files: zipped({name: zipped({"x": each}) for name, each in files.items()}),
    "zip in a zip": lambda files: zipped({"inner/run.zip": zipped(files)}),
}
PACKINGS = {
    "gz": lambda content: gzip.compress(content, mtime=0),
    "bz2": bz2.compress,
    "xz": lzma.compress,
} | {name: lambda content, pack=pack: pack({"day/file": content}) for name, pack in ARCHIVES.items()}


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
def test_anything_opens_packed_as_it_does_plain(tmp_path, pack):
    for container in ("NETCDF3_CLASSIC", "NETCDF4"):
        source = open_files(
            [save(tmp_path, pack(chm15k(tmp_path / "a.nc", container).read_bytes()), container)]
        )
        assert [profile.traces["beta_raw"].signal.tolist() for profile in source] == SIGNAL.tolist()
    assert open_files([save(tmp_path, pack(ceilometer_log([cl_message()])))]).times_s.tolist() == [START_S]
    sonde = save(tmp_path, pack(b"z_m,p_hPa,t_C\n0,1000,15\n1000,887,8.5\n"), "sonde")
    assert read_sounding(sonde).pressure_pa == (100000, 88700)
    assert str(read_curve(save(tmp_path, pack(b"range_m,overlap\n0,0\n300,1\n"), "curve"))) == "0:0,300:1"


@pytest.mark.parametrize("pack", ARCHIVES.values(), ids=ARCHIVES)
def test_an_archive_opens_as_a_folder(tmp_path, pack):
    run = {f"night/{name}": licel_file(time_s=START_S + 60 * n) for name, n in (("a", 2), ("b", 0), ("c", 1))}
    others = {"night/dark/a": licel_file(), "night/notes.txt": b"cloudy", "__MACOSX/night/._a": b"\0\5"}
    source = open_files([save(tmp_path, pack(run | others | {"night/cut": licel_file()[:-30]}))])
    assert [profile.time_s - START_S for profile in source] == [0, 60, 120]
    assert [remark.split(": ")[1] for remark in source.remarks] == [
        "ignored 1 other file (notes.txt)",
        "did not look into dark",
    ]
    assert "cut: it is truncated" in source.failed[0]


def test_a_member_can_be_named_and_the_archive_is_not_held(tmp_path):
    path = save(tmp_path, zipped({"a": licel_file(), "dark/b": licel_file(time_s=START_S + 5)}), "run.zip")
    assert open_files([path / "dark" / "b"]).times_s.tolist() == [START_S + 5]
    with pytest.raises(InputError, match="no such file"):
        open_files([path / "c"])
    path.unlink()  # Windows would refuse
    assert len(open_files([save(tmp_path, zipped(dict.fromkeys("abc", licel_file())), "run.zip")])) == 3


def test_a_spreadsheet_is_named_as_one(read):
    with pytest.raises(InputError, match=r"spreadsheet.*CSV"):
        read(zipped({"[Content_Types].xml": b"<Types/>", "xl/workbook.xml": b"<workbook/>"}))


def test_archives_nest_only_so_deep(read):
    content = licel_file()
    for _ in range(5):
        content = zipped({"x": content})
    with pytest.raises(InputError, match="more than 3 archives"):
        read(content)


@pytest.mark.parametrize("kind", ["gz", "bz2", "zip", "tar.gz"])
def test_the_limit_holds_for_what_is_unpacked_and_costs_little_memory(read, monkeypatch, kind):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 4 * limits.MIB)
    monkeypatch.setattr(archives, "_HELD_UNSEEN_BYTES", limits.MIB // 8)
    monkeypatch.setattr(archives, "_BLOCK_BYTES", limits.MIB // 8)
    content = PACKINGS[kind](licel_file() + bytes(5 * limits.MIB))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than the limit of 4 MiB"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 2 * limits.MIB
    finally:
        tracemalloc.stop()
    assert len(read(PACKINGS[kind](licel_file() + bytes(limits.MIB)))) == 1


@given(st.sampled_from(["gz", "bz2", "xz", "zip", "tar.gz", "zip of gz"]), st.data())
def test_damage_never_changes_a_value(tmp_path_factory, kind, data):
    content = PACKINGS[kind](licel_file())
    at = data.draw(st.integers(0, len(content) - 1))
    damaged = content[:at] + data.draw(st.sampled_from([b"", bytes([content[at] ^ 16]) + content[at + 1 :]]))
    path = save(tmp_path_factory.mktemp("damaged"), damaged)
    try:
        (profile,) = open_files([path])
    except InputError as error:
        message = str(error)
    else:
        message = "input.dat"
        assert profile.traces["BT0"].signal[49] == pytest.approx(49000 * 500 / 600 / 4095)
    assert "input.dat" in message
