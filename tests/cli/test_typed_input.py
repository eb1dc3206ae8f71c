"""What operators type and write themselves, through the commands."""

import gzip

import h5py
import numpy as np
import pytest

import kalidar
from tests.formats.test_archives import zipped
from tests.formats.test_sounding_meaning import USUAL, air
from tests.formats.test_soundings import table
from tests.formats.writers import save
from tests.recordings import write_minimal_session
from tests.retrieval.plain_files import run


@pytest.fixture
def session(tmp_path):
    write_minimal_session(tmp_path / "in.h5")
    return tmp_path / "in.h5"


def process(session, *arguments):
    return run(
        "process",
        session,
        "-o",
        session.with_name("out.h5"),
        "--method",
        "fernald",
        "--overwrite",
        *arguments,
    )


@pytest.mark.parametrize(
    ("typed", "meant"), [("proces", "'process'"), ("INFO", "'info'"), ("zzz", "recover,")]
)
def test_a_mistyped_command_gets_the_nearest(typed, meant):
    result = run(typed, "file.dat", "-o", "out.h5")
    assert (result.exit_code, meant in result.output, "--station" in result.output) == (2, True, False)


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("lidar_ratio=0:55,5,3000:40", "decimal comma"),
        ("reference=7,500:9,000", "write 7.500 or 7500"),
        ("dead_time=3.7", "in seconds"),
        ("overlap=0:0,400:100", "runs from 0 to 1"),
        ("lidar_ratio=0:55,3:40", "3 km is 3000 m"),
    ],
)
def test_a_message_names_the_cause(session, assignment, cause):
    result = process(session, "--set", assignment)
    assert (result.exit_code, cause in result.output) == (1, True)


def test_a_decimal_comma_is_taken(session):
    assert process(session, "--set", "lidar_ratio=45,5", "--set", "overlap=0:0,400:1.03").exit_code == 0
    assert kalidar.open_session(session.with_name("out.h5")).products["fernald"].settings["lidar_ratio"] == [
        [0, 45.5]
    ]


def test_the_end_of_a_sounding_is_told_if_the_reference_lies_above_it(session):
    sonde = save(session.parent, table(*air(top_m=5100), heading=USUAL), "sonde.csv")
    for reference, is_told in (("4000:5000", False), ("5000:5800", True)):
        output = process(session, "--sounding", sonde, "--set", f"reference={reference}").output
        assert ("sounding ends at 5100 m" in output) == is_told


def test_info_says_what_is_wrong_with_a_sounding(tmp_path):
    height_m, *others = air()
    assert (
        "seem to be in km"
        in run("info", save(tmp_path, table(height_m / 1000, *others, heading=USUAL))).output
    )


def test_a_comma_in_a_channels_name_does_not_split_it(session):
    with h5py.File(session, "a") as file:
        file.move("raw/BC0", "raw/a,b")
    process(session)
    assert kalidar.open_session(session.with_name("out.h5")).products["fernald"].channels == ("a,b",)


def test_a_session_from_a_clock_that_was_never_set_says_so(session):
    with h5py.File(session, "a") as file:
        file["raw/time"][:2] = [20, 50]
    assert "2 profiles with an impossible time stamp" in run("info", session).output


@pytest.mark.parametrize(
    ("count", "cause"), [(40_000_000, "the limit is 10,000,000"), (9_000_000, "holds none")]
)
def test_a_session_that_only_claims_its_profiles_is_refused(session, count, cause):
    with h5py.File(session, "a") as file:
        del file["raw/time"]
        file.create_dataset("raw/time", (count,), np.float64, chunks=True)
    assert cause in run("info", session).output


@pytest.mark.parametrize("name", ["night.h5.gz", "night.zip"])
def test_a_packed_session_opens_as_it_does_plain(session, name):
    content = session.read_bytes()
    packed = gzip.compress(content) if name.endswith("gz") else zipped({"a/in.h5": content, "readme": b"x"})
    path = save(session.parent, packed, name)
    assert kalidar.read(path).time_s.tolist() == kalidar.read(session).time_s.tolist()


def test_a_table_with_a_raman_column_first_is_retrieved_from_its_elastic_one(tmp_path):
    rows = "".join(f"\n{200 + 30 * gate},{90 - gate},{900 - gate}" for gate in range(50))
    path = save(tmp_path, "height_m,R 607 nm counts,532 nm counts" + rows)
    assert "using channel 532_nm_counts" in process(path).output
