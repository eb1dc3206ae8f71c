import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kalidar.errors import Cancelled, InputError
from kalidar.formats.opening import files
from kalidar.formats.opening.files import open_files
from kalidar.formats.parsing import limits
from tests.formats import writers
from tests.formats.writers import (
    START_S,
    Dataset,
    ceilometer_log,
    cl_message,
    licel_file,
    photon_dataset,
    save,
)

SAMPLES = [
    licel_file([Dataset(sums=[1, 2]), photon_dataset([3, 4])], padded=False),
    "\n".join([*writers.licel_header([Dataset(sums=[0] * 3)]), "Analog", "1.5", "2.5", "3.5", ""]).encode(),
    ceilometer_log([cl_message()] * 2),
    ceilometer_log([writers.cs_message([1, 2], 6)]),
    ceilometer_log([writers.ct_message(range(256))]),
    writers.mpl_record(np.ones((2, 5))) * 2,
    b"CREATEDATE, UNIXTIME, PERIOD, BS_PROFILE\n2024-03-09 00:00:00, 1709942400, 16, 00001fffff\n",
    gzip.compress(ceilometer_log([cl_message()]), mtime=0),
    b'Title\nrange;"a";b\n200,5;1;2\n300,5;2;3\n400,5;3;4\n',
]


def licel_run(folder, count, **others):
    """The names sort against the times."""
    return [
        save(folder, licel_file(time_s=START_S + 60 * n, **others), f"{count - n:03d}") for n in range(count)
    ]


def test_files_in_any_order_come_in_order_of_time_and_once(tmp_path):
    paths = licel_run(tmp_path, 4)
    source = open_files([paths[2], paths[0], tmp_path, paths[3]])
    assert [profile.time_s - START_S for profile in source] == [0, 60, 120, 180]
    assert source.remarks == ["3 files named more than once, and read once"]


def test_a_folder_with_strays_a_damaged_file_and_dark_runs(tmp_path):
    night = tmp_path / "2024" / "03"
    licel_run(night, 2)
    licel_run(night / "dark", 1)
    save(night, licel_file()[:-30], "cut")
    for name, content in {"notes.txt": "cloudy", "overlap.txt": "200 0.5\n400 1\n", ".DS_Store": b""}.items():
        save(night, content, name)
    source = open_files([tmp_path])
    assert len(source) == 2
    assert [message.split(": ")[1] for message in source.failed] == ["it is truncated"]
    assert [remark.split(": ")[1] for remark in source.remarks] == [
        "ignored 2 other files (notes.txt, overlap.txt)",
        "did not look into dark",
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "neither a lidar"),
        (b"Dear colleague,\nhere are 2 or 3 files.\n", "neither a lidar"),
        (bytes(5000), "neither a lidar"),
        (b"7z\xbc\xaf\x27\x1c" + bytes(50), "unpack it"),
    ],
    ids=["empty", "picture", "letter", "zeros", "archive"],
)
def test_unusable_files_are_named_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"input\.dat: .*{cause}"):
        read(content)


def test_missing_file_empty_folder_and_oversized_file(tmp_path):
    with pytest.raises(InputError, match="holds no lidar files"):
        open_files([tmp_path])
    with pytest.raises(InputError, match="gone: there is no such file"):
        open_files([tmp_path / "gone"])
    with pytest.raises(InputError, match="too large: 2,049 MiB"):
        limits.check_size(2049 * limits.MIB, limits.FILE_BYTES)


@pytest.mark.parametrize("other", [licel_file(site="Yonder"), cl_message()], ids=["site", "format"])
def test_mixed_instruments_are_refused(tmp_path, other):
    with pytest.raises(
        InputError, match=r"different instruments.*Licel at Testsite \(002 and 1 more\).*\(other\)"
    ):
        open_files([*licel_run(tmp_path, 2), save(tmp_path, other, "other")])


def test_an_added_channel_joins_but_other_gates_do_not(tmp_path):
    licel_run(tmp_path, 2)
    save(tmp_path, licel_file([Dataset(level="0.100"), photon_dataset([1, 2])], time_s=START_S + 500), "more")
    save(tmp_path, licel_file([Dataset(width="3.75")], time_s=START_S - 500), "finer")
    source = open_files([tmp_path])
    assert [list(profile.traces) for profile in source] == [["BT0"], ["BT0"], ["BT0", "BC0"]]
    assert "finer: its channel BT0 has 50 gates of 3.75 m" in source.failed[0]
    assert "more: input_range_mv of BT0 changes" in source.remarks


def test_memory_does_not_grow_with_the_number_of_files(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_KEPT_BYTES", limits.MIB)
    licel_run(tmp_path, 150, datasets=[Dataset(sums=np.full(16380, 4095 * 600))])  # 19 MiB in memory
    tracemalloc.start()
    try:
        source = open_files([tmp_path])
        means_mv = [profile.traces["BT0"].signal.mean() for profile in source]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert means_mv == pytest.approx([500] * 150)
    assert peak < 4 * limits.MIB


def test_a_log_may_grow_but_not_shrink_after_opening(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_KEPT_BYTES", 0)
    for name in "ab":
        save(tmp_path, ceilometer_log([cl_message()] * 2), name)
    source = open_files([tmp_path])
    save(tmp_path, ceilometer_log([cl_message()] * 3), "b")
    assert len(list(source)) == 4
    save(tmp_path, cl_message(), "b")
    with pytest.raises(InputError, match="changed while"):
        list(source)


def test_progress_can_cancel(tmp_path):
    seen = []

    def progress(done, total):
        seen.append((done, total))
        if done == 2:
            raise Cancelled

    with pytest.raises(Cancelled):
        open_files(licel_run(tmp_path, 3), progress=progress)
    assert seen == [(1, 3), (2, 3)]


@settings(max_examples=300)
@given(st.sampled_from(SAMPLES), st.data())
def test_any_damage_gives_consistent_profiles_or_a_message(read, content, data):
    start = data.draw(st.integers(0, len(content)))
    inserted = data.draw(st.binary(max_size=4) | st.text('0123456789 -.,;"/\r\n', max_size=4).map(str.encode))
    try:
        source = read(content[:start] + inserted + content[start + data.draw(st.integers(0, 30)) :])
    except InputError as error:
        message = str(error)
    else:
        message = "input.dat: read"
        assert len(list(source)) == len(source) > 0
        for name, trace in (each for profile in source for each in profile.traces.items()):
            assert trace.signal.shape == source.setup.channel(name).range_m.shape
    assert "input.dat: " in message
