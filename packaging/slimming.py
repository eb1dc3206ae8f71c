"""Takes out of the Linux build what it never uses. PyInstaller needs binutils, so their tools are there."""

import hashlib
import os
import re
import struct
import subprocess
import tempfile
from itertools import accumulate
from pathlib import Path, PurePosixPath

_LOAD_SEGMENT, _ALLOCATED, _WITHOUT_CONTENT, _DYNAMIC_SYMBOLS = 1, 2, 8, 11  # ELF's numbers
_PAGE = 4096
_SMALLEST_WORTH_IT = 100_000  # bytes
_UNUSED_ICU_FOLDERS = {"brkitr", "curr", "lang", "rbnf", "region", "translit", "unit", "zone"}
_ICU_FALLBACKS = {"root", "pool", "res_index", "en", "tzdbNames"}


def slim(folder: Path) -> None:
    for library in _files(folder):
        if library.name.startswith("libicudata."):
            trim_icu(library)
        elif ".so" in library.suffixes:
            strip_symbols(library)
    link_duplicates(folder)


def _files(folder: Path) -> list[Path]:
    present = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.is_symlink())
    return [path for path in present if path.stat().st_size > _SMALLEST_WORTH_IT]


def link_duplicates(folder: Path) -> None:
    """The two programs are one on Linux, and numpy and scipy each bring the Fortran runtime."""
    first: dict[bytes, Path] = {}
    for path in _files(folder):
        original = first.setdefault(hashlib.sha256(path.read_bytes()).digest(), path)
        if original != path:
            path.unlink()
            path.symlink_to(os.path.relpath(original, path.parent))


def strip_symbols(library: Path) -> None:
    """strip can break a library that its wheel's repair tool has patched. Such a one stays as it is."""
    with tempfile.TemporaryDirectory() as scratch:
        stripped = Path(scratch, library.name)
        done = subprocess.run(["strip", "--strip-unneeded", "-o", stripped, library], capture_output=True)
        if done.returncode == 0 and _loads_alike(library.read_bytes(), content := stripped.read_bytes()):
            library.write_bytes(content)


def _loads_alike(original: bytes, stripped: bytes) -> bool:
    """Whether every section still comes to lie at its address. Symbols may have their sections renumbered."""
    segments = [each[2:] for each in _table(stripped, "<32xQ14xHH", "<IIQQ8xQ") if each[0] == _LOAD_SEGMENT]

    def in_memory(address: int, size: int) -> bytes | None:
        for offset, start, length in segments:
            if start <= address <= start + length - size:
                return stripped[offset + address - start :][:size]
        return None

    for kind, flags, address, offset, size in _table(original, "<40xQ10xHH", "<4xIQQQQ"):
        if flags & _ALLOCATED and kind != _WITHOUT_CONTENT and size:
            found = in_memory(address, size)
            if found is None or (kind != _DYNAMIC_SYMBOLS and found != original[offset : offset + size]):
                return False
    return all((address - offset) % _PAGE == 0 for offset, address, _ in segments)


def _table(elf: bytes, header_fields: str, entry_fields: str) -> list[tuple[int, ...]]:
    start, entry_size, count = struct.unpack_from(header_fields, elf)
    return [struct.unpack_from(entry_fields, elf, start + index * entry_size) for index in range(count)]


def trim_icu(library: Path) -> None:
    """Qt asks ICU how to sort names and change their case. Its dates, units and code pages can go.

    The library is one array, an archive of ICU's data files, which is packed again with fewer.
    """
    content = library.read_bytes()
    start = content.index(b"CmnD") - 12
    table = start + struct.unpack_from("<H", content, start)[0]
    (count,) = struct.unpack_from("<I", content, table)
    entries = list(struct.iter_unpack("<II", content[table + 4 : table + 4 + 8 * count]))
    ends = [offset for _, offset in entries[1:]] + [len(content) - table]
    files = {
        content[table + name : content.index(0, table + name) + 1]: content[table + offset : table + end]
        for (name, offset), end in zip(entries, ends, strict=True)
    }
    kept = {name: data for name, data in files.items() if _is_used(PurePosixPath(name[:-1].decode()))}
    name_offsets = list(accumulate(map(len, kept), initial=4 + 8 * len(kept)))
    padding = -name_offsets[-1] % 16
    data_offsets = accumulate(map(len, kept.values()), initial=name_offsets[-1] + padding)
    index = [struct.pack("<II", *pair) for pair in zip(name_offsets[:-1], data_offsets, strict=False)]
    parts = [
        content[start:table],
        struct.pack("<I", len(kept)),
        *index,
        *kept,
        bytes(padding),
        *kept.values(),
    ]
    _write_library(library, f"icudt{library.name.split('.')[2]}_dat", b"".join(parts))


def _is_used(name: PurePosixPath) -> bool:
    is_locale = len(name.parts) == 2 and re.fullmatch(r"[a-z]{2,3}(_[A-Z0-9]\w*)?\.res", name.name)
    if is_locale or name.parent.name in _UNUSED_ICU_FOLDERS:
        return name.stem in _ICU_FALLBACKS
    return name.suffix != ".cnv"


def _write_library(library: Path, symbol: str, data: bytes) -> None:
    source = (
        f'.section .rodata\n.balign 16\n.globl {symbol}\n.type {symbol}, %object\n{symbol}:\n.incbin "data"\n'
        f'.size {symbol}, . - {symbol}\n.section .note.GNU-stack, ""\n'
    )
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "data").write_bytes(data)
        subprocess.run(["as", "-o", "data.o"], input=source, text=True, cwd=scratch, check=True)
        link = ["ld", "-shared", "-soname", library.name, "-o", library.resolve(), "data.o"]
        subprocess.run(link, cwd=scratch, check=True)
