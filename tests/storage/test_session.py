import math

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from kalidar.engine.batch.process import process
from kalidar.errors import InputError, StorageError
from kalidar.model.estimate import Estimate
from kalidar.model.event import BadPeriod, Event, EventKind
from kalidar.model.flags import Flag, TimeFlag
from kalidar.model.plan import Stage
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.model.source import Recording
from kalidar.storage import annotations
from kalidar.storage.journal import Journal, JournalReader
from kalidar.storage.records import Opening, RawRow
from kalidar.storage.recovery import convert
from kalidar.storage.session import Session
from kalidar.storage.writer import write_session
from tests.recordings import START_S, elastic_profiles, elastic_setup, plan_of, write_minimal_session

WORDS = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12)


@st.composite
def recordings(draw):
    channels = tuple(
        Channel(
            f"ch{index}",
            draw(st.floats(230, 11000)),
            draw(st.sampled_from(Mode)),
            np.arange(1.0, draw(st.integers(2, 9))),
            draw(st.sampled_from(["int32", "uint32", "int64", "float32", "float64"])),
            draw(st.sampled_from([None, "on", "off"])),
            details={"remark": draw(WORDS), "adc_bits": 12},
        )
        for index in range(draw(st.integers(1, 3)))
    )

    def trace(channel):
        signal = draw(arrays.arrays(channel.dtype, len(channel.range_m)))
        return Trace(signal, draw(st.integers(1, 2**32 - 1)), draw(st.floats()), draw(st.integers(0, 63)))

    profiles = [
        Profile(
            draw(st.floats()),
            {channel.id: trace(channel) for channel in channels if draw(st.booleans())},
            time_flags=draw(st.integers(0, 15)),
            housekeeping={"coolant_temperature_c": draw(st.floats())},
        )
        for _ in range(draw(st.integers(1, 5)))
    ]
    site = Site(draw(WORDS), draw(st.floats(-400, 9000)), latitude_deg=draw(st.none() | st.floats(-90, 90)))
    return Recording(Setup(channels, site, draw(WORDS), draw(st.booleans()), draw(WORDS)), profiles)


def plain(profile):
    traces = {name: (t.signal, t.shots, t.wavelength_nm, t.flags) for name, t in profile.traces.items()}
    return profile.time_s, traces, profile.time_flags, dict(profile.housekeeping)


@given(recording=recordings())
def test_any_recording_comes_back_unchanged_through_journal_and_session(tmp_path_factory, recording):
    folder = tmp_path_factory.mktemp("any")
    journal = Journal(folder / "any.journal")
    rows = [RawRow(*each) for each in enumerate(recording)]
    journal.append([Opening("id", recording.setup), *rows], durable=False)
    with journal.file:
        convert(JournalReader(journal.file), folder / "any.h5")
    with Session(folder / "any.h5") as session:
        assert session.setup.equals(recording.setup)
        np.testing.assert_equal([plain(each) for each in session], [plain(each) for each in recording])


@given(widths=st.lists(st.none() | st.integers(0, 300), min_size=1, max_size=150))
def test_product_rows_of_any_width_stay_in_place(tmp_path_factory, widths):
    """None is a profile that the retrieval never saw, and 0 one that it could not answer."""
    path, setup = tmp_path_factory.mktemp("any") / "any.h5", elastic_setup()
    with write_session(path, setup) as writer:
        writer.add_stage(Stage(0, plan_of("fernald")))
        for row, (profile, width) in enumerate(
            zip(elastic_profiles(setup, len(widths)), widths, strict=True)
        ):
            writer.add_profile(profile)
            if width:
                estimate = Estimate(np.zeros(width, np.uint16), {"backscatter": np.full(width, float(row))})
                writer.add_estimates(row, {"fernald": estimate})
            elif width == 0:
                writer.add_estimates(row, {"fernald": Estimate.unanswered(1, Flag.NO_DATA)})
    with h5py.File(path) as file:
        flags = file["products/fernald/flags"][:]
        values = file["products/fernald/backscatter"][:] if any(widths) else np.full(flags.shape, np.nan)
        assert file["processing/skipped"][:].tolist() == [width is None for width in widths]
    assert np.array_equal(np.isnan(values), flags & Flag.NO_ANSWER != 0)
    for row, width in enumerate(widths):
        assert (values[row] == row).sum() == (width or 0)
        assert bool(flags[row, 0] & Flag.SKIPPED) == (width is None)


@pytest.fixture
def processed(tmp_path):
    setup = elastic_setup()
    source = Recording(setup, elastic_profiles(setup, 5), ["a remark"])
    process(source, plan_of("fernald"), tmp_path / "night.h5")
    return tmp_path / "night.h5"


def test_xarray_opens_every_group_with_its_coordinates(processed):
    with xarray.open_datatree(processed, engine="netcdf4") as tree:
        backscatter = tree["products/fernald"]["backscatter"]
        assert backscatter.dims == tree["raw/BC0"]["signal"].dims == ("profile", "range")
        assert backscatter.units == "m-1 sr-1"
        assert backscatter.time[0] == np.datetime64("2023-11-14T23:00:00")
        assert "a remark" in tree["log"]["message"]
        assert not [name for node in tree.subtree for name in node.dims if name.startswith("phony")]


def test_flags_explain_themselves_to_netcdf_tools(processed):
    with netCDF4.Dataset(processed) as file:
        flags = file["products/fernald/flags"]
        meanings = dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))
        assert (flags.dtype, meanings["no_answer"], meanings["cloud"]) == (np.uint16, 1, 64)


def test_a_minimal_file_is_a_session_at_sea_level_with_odd_times_flagged(tmp_path):
    path = write_minimal_session(tmp_path / "own.h5", count=5)
    with h5py.File(path, "r+") as file:
        file["raw/time"][:] = [10, 10, 5, math.nan, 20]
        file.attrs["format"] = np.bytes_("kalidar-session")
        file["from_a_later_release/thing"] = [1, 2]
    with Session(path) as session:
        assert session.setup.site == Site()
        assert session.time_flags.tolist() == [0, TimeFlag.REPEATED, TimeFlag.BACKWARD, TimeFlag.MISSING, 0]


def replaced(name, value):
    def spoil(file):
        del file[name]
        if value is not None:
            file[name] = value

    return spoil


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file.attrs.modify("format_version", 2), "newer Kalidar"),
        (lambda file: file.attrs.pop("format"), "not a Kalidar session"),
        (lambda file: file["raw/BC0"].attrs.pop("mode"), "needs the attribute mode"),
        (lambda file: file["raw/BC0"].attrs.pop("wavelength_nm"), "wavelength_nm"),
        (lambda file: file.attrs.create("altitude_m", "high"), "altitude_m"),
        (replaced("raw/time", None), "/raw/time is missing"),
        (replaced("raw/time", [1.0, 2.0]), "there are 2 times"),
        (replaced("raw/time", ["noon"]), "array of numbers"),
        (replaced("raw/BC0/range", np.zeros(300)), "must rise"),
        (replaced("raw/BC0", None), "no channel"),
    ],
)
def test_a_faulty_session_is_refused_with_its_name_and_the_cause(tmp_path, spoil, cause):
    path = write_minimal_session(tmp_path / "own.h5")
    with h5py.File(path, "r+") as file:
        spoil(file)
    with pytest.raises(InputError, match=f"own.h5.*{cause}"):
        Session(path)


def test_a_failed_write_leaves_the_earlier_file_as_it_was(processed):
    before = processed.read_bytes()
    with pytest.raises(StorageError, match="no space"), write_session(processed, elastic_setup()):
        raise OSError(28, "No space left on device")
    assert processed.read_bytes() == before
    assert list(processed.parent.iterdir()) == [processed]


def test_marking_a_period_bad_does_not_touch_the_session(processed):
    before = processed.read_bytes()
    period, note = (
        BadPeriod(START_S, START_S + 20, "rain, <b>heavy</b>"),
        Event(EventKind.NOTE, "operator", "ü"),
    )
    annotations.set_bad_periods(processed, [period])
    annotations.add_note(processed, note)
    with Session(processed) as session:
        assert (session.bad_periods, session.events[-1]) == ([period], note)
    assert processed.read_bytes() == before
