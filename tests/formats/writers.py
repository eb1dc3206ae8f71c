"""Write instrument files from the format descriptions, sharing no code with the readers."""

import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime

import netCDF4
import numpy as np

START_S = datetime(2024, 3, 9, 23, 58, 30, tzinfo=UTC).timestamp()


def stamp(time_s, pattern="%Y-%m-%d %H:%M:%S"):
    return datetime.fromtimestamp(time_s, UTC).strftime(pattern)


@dataclass
class Dataset:
    id: str = "BT0"
    sums: object = field(default_factory=lambda: np.arange(50) * 1000)
    kind: int = 0
    width: str = "7.50"
    wavelength: str = "00532.o"
    bits: int = 12
    shots: int = 600
    level: str = "0.500"
    comment: str = ""

    def line(self):
        return (
            f" 1 {self.kind} 1 {len(self.sums):05d} 1 0800 {self.width} {self.wavelength} 0 0 00 000 "
            f"{self.bits:02d} {self.shots:06d} {self.level} {self.id}{self.comment}"
        )


def photon_dataset(sums, id="BC0", **others):
    return Dataset(id, sums, kind=1, bits=0, level="3.1746", **others)


def licel_header(datasets, time_s=START_S, site="Testsite", geometry="0100 010.5 045.5 00", lasers=""):
    times = [stamp(time_s + offset_s, "%d/%m/%Y %H:%M:%S") for offset_s in (0, 60)]
    return [
        " a2430923.593000",
        f" {site} {times[0]} {times[1]} {geometry}",
        f" 0000600 0010 0000000 0010 {len(datasets):02d}{lasers}",
        *(dataset.line() for dataset in datasets),
    ]


def licel_file(datasets=None, line_end="\r\n", padded=True, **header):
    datasets = datasets or [Dataset()]
    lines = [line.ljust(78 * padded) for line in licel_header(datasets, **header)]
    blocks = (np.asarray(dataset.sums, "<u4").tobytes() + b"\r\n" for dataset in datasets)
    return (line_end.join(lines) + line_end * 2).encode("cp1252") + b"".join(blocks)


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc ^ 0xFFFF


def _framed(header, lines):
    body = (header + "\x02\r\n" + "".join(line + "\r\n" for line in lines) + "\x03").encode()
    return b"\x01" + body + b"%04x\x04\r\n" % crc16(body)


def _hex_profile(counts):
    return "".join(f"{int(count) & 0xFFFFF:05x}" for count in counts)


def cl_message(
    counts=(1, 2, 3, 4), status="10 01230 ///// ///// 000000000080", kind="21", width=10, unit="0"
):
    """`kind` is the message number and the subclass."""
    lines = [status]
    if kind[0] == "2":
        lines.append("  8 0037" + "  0 ////" * 4 if kind[1] in "68" else "  8 037" + "  0 ///" * 4)
    if kind[1] not in "58":
        lines += [
            f"00100 {width:02d} {len(counts):04d} 102 +30 086 11 0007 L0016HN30 167",
            _hex_profile(counts),
        ]
    return _framed(f"CL{unit}201{kind}", lines)


def cs_message(counts, number, status="10 097 01773 ///// ///// ///// 800000000000"):
    lines = [status]
    if number >= 4:
        lines.append("  8 0037" + "  0 ////" * 4)
    lines.append(f"00100 05 {len(counts):04d} 100 +39 02 0030 0020 30 000")
    if number == 6:
        lines.append("01076 00003 02740 00003 ///// 00000")
    return _framed(f"CS0007{number:03d}", [*lines, _hex_profile(counts)])


def ct_message(counts, status="10 01220 ///// ///// 00000100"):
    rows = [
        f"{first:03d}" + "".join(f"{int(count) & 0xFFFF:04X}" for count in counts[first : first + 16])
        for first in range(0, 256, 16)
    ]
    lines = ["\x01CT02023\x02", status, "100 N  99 +22  85  200 -15    6 LF7HN1 172", *rows, "\x03"]
    return "".join(line + "\r\n" for line in lines).encode()


def ceilometer_log(messages, start_s=START_S, step_s=15, prefix="-%Y-%m-%d %H:%M:%S\r\n"):
    return b"".join(stamp(start_s + step_s * n, prefix).encode() + text for n, text in enumerate(messages))


def mpl_record(
    rates_per_us, time_s=START_S, shots=2500, elevation_deg=0.0, header_size=163, first_bin=0, version=5
):
    rates = np.asarray(rates_per_us, "<f4")
    header = bytearray(header_size)
    struct.pack_into(
        "<8HIiI",
        header,
        0,
        5005,
        414,
        *datetime.fromtimestamp(time_s, UTC).timetuple()[:6],
        shots,
        2500,
        4200,
    )
    struct.pack_into("<HIf", header, 56, *rates.shape, 1e-7)
    struct.pack_into("<H", header, 72, elevation_deg != 0)
    struct.pack_into("<ff", header, 76, 30.0, elevation_deg)
    struct.pack_into("<fff", header, 96, -999, -999, -999)
    struct.pack_into("<B9xH", header, 109, version, first_bin)
    struct.pack_into("<H", header, 126, header_size)
    return bytes(header) + rates.tobytes()


def netcdf_file(path, container="NETCDF4", attributes=None, **variables):
    """Each variable is (dimensions, values, attributes). The readers do not use this library."""
    with netCDF4.Dataset(path, "w", format=container) as file:
        file.setncatts(attributes or {})
        for name, (dimensions, values, own) in variables.items():
            values = np.asanyarray(values)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension == "time" else size)
            kind = str if values.dtype.kind == "U" else values.dtype
            variable = file.createVariable(name, kind, dimensions, fill_value=own.get("_FillValue"))
            variable[...] = values
            variable.setncatts({key: value for key, value in own.items() if key != "_FillValue"})
    return path


def save(folder, content, name="input.dat"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
