"""Undoing what editors and terminals do to the control characters that frame a message."""

# Each stands for SOH, STX, ETX or EOT. The messages' decoder knows ^A to ^D and their absence by itself.
_BEYOND_ASCII = [
    *(text.encode() for text in ("\ufffd", "\ufffd".encode().decode("cp1252"))),
    *(text.encode() for text in "␁␂␃␄☺☻♥♦"),
]
_SPELLINGS = [
    [pattern % name for name in names]
    for patterns, names in (
        ((b"<%s>", b"[%s]"), (b"SOH", b"STX", b"ETX", b"EOT")),
        ((b"\\x0%s", b"<0x0%s>"), (b"1", b"2", b"3", b"4")),
    )
    for pattern in patterns
]
_JUDGED_BYTES = 1 << 14  # more than the longest message


def with_controls(data: bytes) -> bytes:
    """Which of the four a stand-in was is told by its place: only ETX matters at the start of a line."""
    head = data[:_JUDGED_BYTES]
    stand_ins = [] if data.isascii() else [each for each in _BEYOND_ASCII if each in data]
    if b"\x02" not in head:
        stand_ins += [each for spelling in _SPELLINGS if spelling[1] in head for each in spelling]
        stand_ins += [b"?"] if b"?\r" in head or b"?\n" in head else []
    for stand_in in stand_ins:
        data = data.replace(stand_in, b"\x02")
    return data.replace(b"\n\x02", b"\n\x03").replace(b"\r\x02", b"\r\x03") if stand_ins else data
