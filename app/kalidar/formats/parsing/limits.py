"""How much a file may hold or declare. Each limit is far above real use, and gives a quick refusal."""

import math

from kalidar.errors import InputError

MIB = 1 << 20

FILE_BYTES = 2048 * MIB  # a day of CL31 messages at 2 s and 5 m is 330 MiB
UNPACKED_BYTES = 1024 * MIB  # a compressed file or member; six hours of raw PollyXT are 210 MiB
ARCHIVE_BYTES = 16384 * MIB  # all members of a zip; a week of Licel files at one a minute is 3200 MiB
ARCHIVE_MEMBERS = 100_000
ARCHIVE_DEPTH = 3  # archives within archives
TEXT_BYTES = 128 * MIB  # tables, soundings and station files
ARRAY_BYTES = 1024 * MIB  # what one netCDF variable may unpack to; a CL61 day at 5 s is 216 MiB
PROFILES = 1_000_000  # in one file; a day at 2 s has 43,200
GATES = 1_000_000
CHANNELS = 256
TABLE_ROWS = 1_000_000
TABLE_COLUMNS = 20_000  # a day of profiles at 5 s has 17,280
TABLE_LINE_CHARACTERS = 1_000_000
TABLE_CELLS = 20_000_000
UNTIDY_TABLE_CELLS = 5_000_000  # with text, gaps or grouped thousands, cells are judged one by one
SOUNDING_LEVELS = 100_000  # an ascent sampled every second has 7000


class TooLarge(InputError):
    """Beyond one of these limits."""


def check_count(count: int, limit: int, what: str) -> None:
    if not 1 <= count <= limit:
        raise TooLarge(f"it declares {count:,} {what}; Kalidar reads 1 to {limit:,}")


def check_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLarge(f"it has too many {what}: the limit is {limit:,}")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLarge(f"it is too large: {size / MIB:,.0f} MiB, and the limit is {limit // MIB:,} MiB")


def check_unpacked_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLarge(f"it is too large: it unpacks to more than the limit of {limit // MIB:,} MiB")


def check_array(name: str, shape: tuple[int, ...], item_bytes: int) -> None:
    """Short integers count as the float64 that they become."""
    if math.prod(shape) * (item_bytes if item_bytes >= 4 else 8) > ARRAY_BYTES:
        raise TooLarge(
            f"it declares {name} as {shape}, which is more than Kalidar reads: "
            f"the limit is {ARRAY_BYTES // MIB:,} MiB"
        )
