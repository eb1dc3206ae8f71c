"""How much a file may hold or declare. Each limit is far above real use, and gives a quick refusal."""

from kalidar.errors import InputError

MIB = 1 << 20

FILE_BYTES = 2048 * MIB  # a day of CL31 messages at 2 s and 5 m is 330 MiB
TEXT_BYTES = 128 * MIB  # tables, soundings and station files
ARRAY_BYTES = 1024 * MIB  # what one netCDF variable may unpack to; a CL61 day at 5 s is 216 MiB
GATES = 1_000_000
CHANNELS = 256


def check_count(count: int, limit: int, what: str) -> None:
    if not 1 <= count <= limit:
        raise InputError(f"it declares {count:,} {what}; Kalidar reads 1 to {limit:,}")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"it is too large: {size / MIB:,.0f} MiB, and the limit is {limit // MIB:,} MiB")
