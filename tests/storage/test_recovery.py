import shutil
from dataclasses import replace
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.engine.live.segment import Segment
from kalidar.errors import InputError, StorageError
from kalidar.storage import journal as journal_module
from kalidar.storage.records import RawRow
from kalidar.storage.recovery import recover, recover_folder
from kalidar.storage.session import Session
from tests.recordings import assert_holds, elastic_profiles, elastic_setup, log_of, write_minimal_session

SETUP = elastic_setup(gates=20)
PROFILES = elastic_profiles(SETUP, 8)


def recording(path):
    """Returns the open recording, and the size of its journal before the first profile and after each."""
    segment = Segment(path, SETUP, [])

    def append(_, row):
        segment.journal.append([RawRow(row, PROFILES[row])], durable=False)
        return segment.journal.size

    return segment, list(accumulate(range(len(PROFILES)), append, initial=segment.journal.size))


def interrupted(path):
    segment, ends = recording(path)
    segment.abandon()
    return segment.journal.path, ends


@given(cut=st.floats(0, 1), tail=st.sampled_from([b"", bytes(4096)]) | st.binary(max_size=200))
def test_a_power_cut_loses_no_profile_that_was_written_whole(tmp_path_factory, cut, tail):
    path = tmp_path_factory.mktemp("cut") / "night.h5"
    journal, ends = interrupted(path)
    size = int(ends[1] + cut * (ends[-1] - ends[1]))
    journal.write_bytes(journal.read_bytes()[:size] + tail)
    recovery = recover(path)
    assert recovery.profiles >= sum(end <= size for end in ends[1:])
    assert_holds([path], PROFILES[: recovery.profiles])
    assert list(path.parent.iterdir()) == [path]


@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7))
def test_a_flipped_bit_costs_one_profile_at_most_and_is_reported(tmp_path_factory, place, bit):
    path = tmp_path_factory.mktemp("flip") / "night.h5"
    journal, ends = interrupted(path)
    content = bytearray(journal.read_bytes())
    position = int(place * len(content))
    content[position] ^= 1 << bit
    journal.write_bytes(content)
    assert "damaged bytes" in str(recover(path))
    assert_holds(
        [path], [each for row, each in enumerate(PROFILES) if not ends[row] <= position < ends[row + 1]]
    )
    assert "damaged bytes" in log_of([path])


@pytest.mark.parametrize("emptied", [False, True])
def test_a_journal_that_outlived_its_session_doubles_nothing(tmp_path, emptied):
    journal, _ = interrupted(tmp_path / "night.h5")
    content = journal.read_bytes()
    recover(journal)
    journal.write_bytes(b"" if emptied else content)
    assert recover(tmp_path / "night.h5").profiles == recover(tmp_path / "night.h5").profiles == len(PROFILES)
    assert [path.name for path in tmp_path.iterdir()] == ["night.h5"]


def test_another_session_of_the_same_name_is_kept(tmp_path):
    interrupted(tmp_path / "night.h5")
    other = write_minimal_session(tmp_path / "night.h5").read_bytes()
    recover(tmp_path / "night.h5")
    assert_holds([tmp_path / "night.h5"], PROFILES)
    assert (tmp_path / "night-older.h5").read_bytes() == other


def test_a_running_recording_is_left_alone_but_a_backup_of_it_can_be_recovered(tmp_path):
    segment, _ = recording(tmp_path / "live" / "night.h5")
    assert recover_folder(tmp_path / "live") == []
    with pytest.raises(StorageError, match="another copy"):
        recover(segment.path)
    shutil.copy(segment.journal.path, tmp_path)
    segment.abandon()
    assert_holds([each.path for each in recover_folder(tmp_path)], PROFILES)


def test_a_journal_from_a_newer_release_is_refused_and_kept(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(journal_module, "_VERSION", 2)
        journal, _ = interrupted(tmp_path / "night.h5")
    with pytest.raises(InputError, match="newer Kalidar"):
        recover(journal)
    assert list(tmp_path.iterdir()) == [journal]


def test_a_file_that_only_looks_like_a_journal_is_not_destroyed(tmp_path):
    (tmp_path / "diary.h5.journal").write_text("Dear diary")
    assert recover_folder(tmp_path)[0].profiles == 0
    assert [path.read_text() for path in tmp_path.iterdir()] == ["Dear diary"]


def test_a_channel_named_duration_keeps_its_name_and_the_profiles_their_durations(tmp_path):
    (channel,) = SETUP.channels
    setup, path = replace(SETUP, channels=(replace(channel, id="duration"),)), tmp_path / "night.h5"
    profiles = [replace(p, traces={"duration": p.traces[channel.id]}, duration_s=2.5) for p in PROFILES]
    segment = Segment(path, setup, [])
    segment.journal.append([RawRow(row, profile) for row, profile in enumerate(profiles)], durable=False)
    segment.abandon()
    assert recover(path).profiles == len(profiles)
    with Session(path) as session:
        assert session.signal("duration").tolist() == [p.traces["duration"].signal.tolist() for p in profiles]
        assert session.duration_s.tolist() == [2.5] * len(profiles)
