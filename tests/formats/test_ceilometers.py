import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from kalidar.model.flags import TimeFlag, TraceFlag
from kalidar_instruments.cl31.message import DamagedMessage, checksum, decode_message
from tests.formats.writers import START_S, ceilometer_log, cl_message, cs_message, ct_message, save

COUNTS = st.lists(st.integers(-(2**19), 2**19 - 1), min_size=1, max_size=30)
LOGGERS = {
    "as sent": lambda log: log,
    "LF": lambda log: log.replace(b"\r\n", b"\n"),
    "CR": lambda log: log.replace(b"\r\n", b"\r"),
    "CR CR LF": lambda log: log.replace(b"\r\n", b"\r\r\n"),
    "stripped": lambda log: re.sub(rb"[\x01-\x04]|(?<=\n) +", b"", log),
    "spelled": lambda log: re.sub(rb"[\x01-\x04]", lambda c: b"^%c" % (c[0][0] + 64), log),
    "UTF-16": lambda log: log.decode().encode("utf-16"),
}


def counts_of(source, step=1e-8):
    return [np.rint(profile.traces["beta_att"].signal / step).tolist() for profile in source]


def test_checksum_has_its_published_check_value():
    assert checksum(b"123456789") == 0xD64E


@given(COUNTS, st.sampled_from(["11", "21", "24", "16", "26"]), st.sampled_from(list(LOGGERS)))
def test_messages_survive_every_logger(read, counts, kind, logger):
    source = read(LOGGERS[logger](ceilometer_log([cl_message(counts, kind=kind)] * 2)))
    assert counts_of(source) == [counts] * 2
    assert source.times_s.tolist() == [START_S, START_S + 15]
    assert source.setup.instrument == ("Vaisala CL51" if kind[1] == "6" else "Vaisala CL31")


@given(st.data())
def test_no_changed_byte_gives_other_values(data):
    message = cl_message([7, -8, 9])
    at = data.draw(st.integers(1, len(message) - 4))
    changed = message[:at] + bytes([message[at] ^ data.draw(st.integers(1, 255))]) + message[at + 1 :]
    try:
        decoded = decode_message(changed)
    except DamagedMessage:
        return
    assert (decoded.backscatter.counts.tolist(), decoded.heights_m[0]) == ([7, -8, 9], 1230)


def test_a_message_cut_anywhere_costs_only_itself(read):
    message = cl_message([5, 6, 7, 8])
    for length in range(10, len(message) - 3, 4):
        source = read(ceilometer_log([cl_message(), message[:length], cl_message()]))
        assert source.times_s.tolist() == [START_S, START_S + 30]
        assert source.skipped == 1
        assert "skipped 1 message" in source.remarks[0]


@pytest.mark.parametrize(
    ("prefix", "late_s"),
    [
        ("\r-%Y-%m-%d %H:%M:%S\r\n", 0),
        ("%Y-%m-%d %H:%M:%S,", 0),
        ("%Y-%m-%dT%H:%M:%S.250000,", 0.25),
        ("%Y-%m-%dT%H:%M:%S+02:00 ", -7200),
        ("New record %d.%m.%Y %H:%M:%S\r\n", 0),
        ("%%%%%% %Y/%m/%d %H:%M:%S %%%%%%\n", 0),
        ('-%Y-%m-%d %H:%M:%S\n{"checked": "2001-01-01 00:00:00"}\n-File created: 2002-02-02 00:00:00\n', 0),
    ],
)
def test_time_stamp_styles(read, prefix, late_s):
    messages = [cl_message().rstrip(b"\x04\r\n")] * 2  # the next stamp follows the checksum at once
    source = read(ceilometer_log(messages, prefix=prefix))
    assert source.times_s.tolist() == [START_S + late_s, START_S + 15 + late_s]


@pytest.mark.parametrize("position", range(5))
def test_a_message_whose_header_is_damaged_is_counted_too(read, position):
    messages = [cl_message()] * 5
    messages[position] = cl_message().replace(b"CL0", b"C?0")
    source = read(ceilometer_log(messages))
    assert (source.times_s - START_S).tolist() == [15 * n for n in range(5) if n != position]
    assert source.remarks == ["input.dat: skipped 1 message (header damaged: 1)"]


def test_odd_times_are_kept_and_flagged(read):
    one = [cl_message()]
    log = b"".join([ceilometer_log(one * 2, step_s=0), one[0], ceilometer_log(one * 2, START_S - 60)])
    source = read(log, time_offset=-3600)
    assert [p.time_flags for p in source] == [0, TimeFlag.REPEATED, TimeFlag.MISSING, TimeFlag.BACKWARD, 0]
    np.testing.assert_array_equal(source.times_s - START_S + 3600, [0, 0, math.nan, -60, -45])
    assert len(source.remarks) == 3


@pytest.mark.parametrize(
    ("status", "base_m", "visibility_m", "flags"),
    [
        ("2W 01000 02000 ///// 000000000000", 304.8, math.nan, TraceFlag.INSTRUMENT_WARNING),
        ("4A 00060 00300 ///// 000000000080", math.nan, 60, TraceFlag.INSTRUMENT_ALARM),
        ("/0 ///// ///// ///// 000000000080", math.nan, math.nan, 0),
    ],
)
def test_what_the_instrument_reports(read, status, base_m, visibility_m, flags):
    (profile,) = read(cl_message(status=status))
    reported = [profile.housekeeping[f"reported_{name}_m"] for name in ("cloud_base", "vertical_visibility")]
    assert reported == pytest.approx([base_m, visibility_m], nan_ok=True)
    assert (profile.traces["beta_att"].flags, profile.housekeeping["zenith_deg"]) == (flags, 11)


def test_gates_come_from_the_parameter_line_and_the_odd_ones_out_are_reported(read):
    usual = cl_message([0] * 260, kind="22", width=20)
    source = read(ceilometer_log([cl_message(), usual, cl_message(kind="25"), usual]))
    assert source.setup.channels[0].range_m[[0, -1]].tolist() == [10, 5190]
    assert (len(source), source.skipped) == (2, 2)
    assert re.search("without a profile: 1.*4 gates of 10 m.*zero in every gate: 2", " ".join(source.remarks))


def test_a_log_without_a_good_message_says_why(read):
    with pytest.raises(InputError, match=r"no complete message.*wrong checksum: 1"):
        read(cl_message().replace(b"00003", b"000030000f"))


@given(COUNTS, st.sampled_from([2, 4, 6]), st.sampled_from(list(LOGGERS)))
def test_cs135(read, counts, number, logger):
    source = read(LOGGERS[logger](ceilometer_log([cs_message(counts, number)])))
    assert counts_of(source) == [counts]
    assert next(iter(source)).housekeeping["reported_cloud_base_m"] == 1773


@pytest.mark.parametrize("logger", LOGGERS)
def test_ct25k(read, logger):
    counts = np.random.default_rng(1).integers(-(2**15), 2**15, 256).tolist()
    good, in_feet = ct_message(counts), ct_message(counts, "10 01000 ///// ///// 00000080")
    damaged = [good[:500], good.replace(b"\n032", b"\n0320"), good.replace(b"LF7", b"LFx")]
    source = read(LOGGERS[logger](ceilometer_log([good, *damaged, in_feet])))
    assert counts_of(source, 1e-7) == [counts] * 2
    assert [profile.housekeeping["reported_cloud_base_m"] for profile in source] == [1220, 304.8]
    assert (source.skipped, source.setup.site.zenith_deg) == (3, 15)


STAND_INS = {
    "replacement": ["\ufffd"] * 4,
    "twice encoded": ["ï¿½"] * 4,
    "pictures": "␁␂␃␄",
    "DOS": "☺☻♥♦",
    "question marks": "????",
    "names": ["<SOH>", "<STX>", "<ETX>", "<EOT>"],
}


@pytest.mark.parametrize("stand_ins", STAND_INS.values(), ids=STAND_INS)
def test_an_editor_may_have_replaced_the_control_characters(read, stand_ins):
    def edited(*messages):
        return ceilometer_log(messages).decode().translate(dict(enumerate(stand_ins, start=1)))

    source = read(edited(cl_message(), cl_message().replace(b"00003", b"00007"), cl_message()))
    assert (counts_of(source), (source.times_s - START_S).tolist()) == ([[1, 2, 3, 4]] * 2, [0, 30])
    assert "wrong checksum: 1" in source.remarks[0]
    assert counts_of(read(edited(cs_message([5, 6], 4)))) == [[5, 6]]
    assert counts_of(read(edited(ct_message(range(256)))), 1e-7) == [list(range(256))]


@pytest.mark.parametrize("pattern", ["{:.0f}\r\n", "{:.3f}\r\n", "{:.0f},", "{:.0f}000\r\n"])
@pytest.mark.parametrize("logger", LOGGERS)
def test_unix_stamps(read, pattern, logger):
    log = b"".join(pattern.format(START_S + n).encode() + cl_message() for n in range(2)) + cl_message()
    np.testing.assert_array_equal(read(LOGGERS[logger](log)).times_s - START_S, [0, 1, math.nan])


def test_stamps_on_a_twelve_hour_clock(read):
    log = ceilometer_log([cl_message()] * 2, step_s=120, prefix="%Y-%m-%d %I:%M:%S %p\n")
    assert (read(log).times_s - START_S).tolist() == [0, 120]


@pytest.mark.parametrize(
    ("name", "date"), [("ship.240309.dat", None), ("20240309_cl31.txt", None), ("x.160523.dat", "2024-03-09")]
)
def test_stamps_without_a_date_take_that_of_the_name_or_the_operator(tmp_path, name, date):
    log = ceilometer_log([cl_message()] * 3, step_s=60, prefix="= %H:%M:%S\r\n")
    source = open_files([save(tmp_path, log, name)], ReadOptions(date=date))
    assert (source.times_s - START_S).tolist() == [0, 60, 120]  # across midnight


def test_stamps_without_any_date_say_how_to_give_it(read):
    source = read(ceilometer_log([cl_message()], prefix="= %H:%M:%S\r\n"))
    assert math.isnan(source.times_s[0])
    assert "date=" in source.remarks[0]


@pytest.mark.parametrize("unset_s", [20, 4 * 86400, 315532800, 946684800 + 60, 4e9])
def test_a_clock_that_was_never_set_is_flagged_and_spares_the_rest(read, unset_s):
    one = [cl_message()]
    source = read(ceilometer_log(one) + ceilometer_log(one * 2, unset_s) + ceilometer_log(one, START_S + 60))
    assert [profile.time_flags for profile in source] == [0, TimeFlag.IMPOSSIBLE, TimeFlag.IMPOSSIBLE, 0]
    assert source.times_s[1] == unset_s
    assert "never set" in source.remarks[0]


def test_a_whole_file_of_1970_is_flagged_unless_an_offset_mends_it(read):
    log = ceilometer_log([cl_message()], 86400)
    assert next(iter(read(log))).time_flags == TimeFlag.IMPOSSIBLE
    assert read(log, time_offset=START_S).remarks == []
    assert read(ceilometer_log([cl_message()], 946684800)).remarks == []  # lidars did run in 2000


def test_blview_history(read):
    rows = [
        f"2024-03-09 23:58:30, {START_S + n:.0f}, DEVICE_1, 16, {digits}\r\n"
        for n, digits in enumerate(["002f7ffffe00001", "002f7ffffe000", "0000a0000b0000c", "0000a"])
    ]
    source = read("History file\r\nCREATEDATE, UNIXTIME, CEILOMETER, PERIOD, BS_PROFILE\r\n" + "".join(rows))
    assert counts_of(source, 1e-9) == [[759, -2, 1], [10, 11, 12]]
    assert [(profile.time_s - START_S, profile.duration_s) for profile in source] == [(0, 16), (2, 16)]
    assert (source.setup.channels[0].range_m.tolist(), source.skipped) == ([5, 15, 25], 2)
    with pytest.raises(InputError, match="level 3"):
        read("History file\nCREATEDATE, UNIXTIME, BL_HEIGHT_1\n2024-03-09 23:58:30, 1, 800\n")
