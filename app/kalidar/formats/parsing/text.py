"""Text as editors, loggers and spreadsheets save it."""

import codecs
import locale
import re
from pathlib import Path

from kalidar.formats.parsing import limits
from kalidar.formats.parsing.reading import UnknownFormat, naming, read_bytes

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
_MOST_STRAY = 0.25  # of the characters beyond ASCII


def read_text(path: Path) -> str:
    """A text file with LF line ends, whatever its encoding. An InputError names the file."""
    with naming(path):
        return load_text(path)


def load_text(path: Path) -> str:
    """`read_text` for callers that name the file themselves."""
    text = decode(read_bytes(path, limits.TEXT_BYTES)).rstrip("\0" + _DOS_END_OF_FILE)
    if "\0" in text:
        raise UnknownFormat("it is not a text file")
    return text


def decode(data: bytes) -> str:
    """Unicode by its mark or its pattern, else this PC's legacy code page, or the Western one.

    Numbers and keywords are ASCII in every code page, so a wrong guess can only misspell a name.
    """
    text = data.decode(_wide_encoding(data) or _narrow_encoding(data), errors="replace")
    text = text.replace("\ufeff", "")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def as_narrow_bytes(data: bytes) -> bytes:
    """For readers that work on bytes: UTF-16 and UTF-32 become UTF-8, and the mark goes."""
    if encoding := _wide_encoding(data):
        return data.decode(encoding, errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _narrow_encoding(data: bytes) -> str:
    """A few stray bytes do not make a legacy file of one that is otherwise UTF-8."""
    if data.isascii() or data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    accented = re.sub(r"[\x00-\x7f]+", "", data.decode("utf-8", errors="replace"))
    if accented.count("\ufffd") < _MOST_STRAY * len(accented):
        return "utf-8"
    own = locale.getencoding()
    return own if own.lower().startswith("cp") and own != "cp65001" else "cp1252"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in nearly every other byte and in none of the rest.
    even, odd = data[0:512:2], data[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and 0 not in low:
            return encoding
    return None
