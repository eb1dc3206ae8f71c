"""Ceilometer messages, cut out of a stream that nobody asked for."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.formats.options import ReadOptions
from kalidar.formats.registry import read_file
from kalidar.station.workers.ceilometer_messages import decode
from kalidar_instruments.chm15k.telegram import check
from kalidar_instruments.cl31.message import DamagedMessage
from kalidar_instruments.errors import BadReply, Refused
from kalidar_instruments.link import Link
from kalidar_instruments.listener import Listener
from tests.instruments.bench import emulator_of


class Tap:
    """It has no `write`."""

    name, networked = "tap", False

    def __init__(self, chunks):
        self.chunks = [chunk for chunk in chunks if chunk]

    def read(self, wait_s):
        return self.chunks.pop(0) if self.chunks else b""


def listen(chunks, address=""):
    """Each message, or None for a damaged one."""
    tap = Tap(chunks)
    listener, messages = Listener(Link(tap, 1.0), address), []
    listener.connect()
    while True:
        try:
            if message := listener.receive_message(0.001):
                messages.append(message)
            elif not tap.chunks:
                return messages
        except BadReply:
            messages.append(None)


def message_of(name, **settings):
    emulator, _ = emulator_of(name)
    vars(emulator).update(settings)
    return emulator.unasked()


MESSAGES = [message_of(name) for name in ("cl31", "cs135", "chm15k")]


@given(st.integers(1, 3000), st.lists(st.integers(0, 25_000), max_size=6))
def test_whole_messages_come_out_wherever_listening_begins_and_the_stream_is_cut(begin, cuts):
    stream = MESSAGES[0][begin:] + b"".join(MESSAGES)
    edges = [0, *sorted(cuts), None]
    messages = listen(stream[start:end] for start, end in pairwise(edges))
    assert messages == [message.rstrip(b"\r\n") for message in MESSAGES]


def test_a_message_that_breaks_off_costs_only_itself():
    assert listen([MESSAGES[1][:500], MESSAGES[2]]) == [None, MESSAGES[2]]


def test_other_units_on_the_line_are_passed_over():
    wanted = message_of("cs135", _unit_id="3")
    assert listen([MESSAGES[1], wanted], address="3") == [wanted.rstrip()]


@pytest.mark.parametrize("message", MESSAGES, ids=["cl31", "cs135", "chm15k"])
def test_one_wrong_digit_is_noticed(message):
    decode(message)
    with pytest.raises(BadReply, match="checksum"):
        decode(message[:2000] + (b"1" if message[2000:2001] != b"1" else b"2") + message[2001:])


@pytest.mark.parametrize(
    ("name", "settings", "advice"),
    [("cs135", {"message_number": 1}, "002"), ("chm15k", {"telegram_number": 2}, "raw")],
)
def test_the_factory_s_message_is_refused_with_the_one_to_choose(name, settings, advice):
    with pytest.raises(Refused, match=advice):
        decode(message_of(name, **settings))


def test_the_checksum_of_a_printed_lufft_reply_adds_up():
    check(b"\x02get 16:DeviceName=CHM198001;8E\r\n\x04")
    with pytest.raises(DamagedMessage):
        check(b"\x02get 16:DeviceName=CHM198002;8E\r\n\x04")


@pytest.mark.parametrize("folder", ["campbell_cs135", "vaisala_ct25k", "vaisala_cl"])
def test_real_messages_give_live_what_their_logs_give(shared, folder):
    same = []
    for path in sorted((shared / "data" / folder).iterdir()):
        for message in filter(None, listen([path.read_bytes()[:60_000]])[:3]):
            with suppress(BadReply):  # some logs hold damaged messages
                live = decode(message)[1].traces["beta_att"].signal
                logged = (each.traces["beta_att"].signal for each in read_file(path, ReadOptions()))
                same.append(any(np.array_equal(live, signal) for signal in logged))
    assert same
    assert all(same)
