"""Sessions that were compressed or archived. They are read from a copy in the cache."""

import hashlib
from pathlib import Path

from kalidar.errors import InputError
from kalidar.folders import cache_folder
from kalidar.formats.parsing.reading import files_in, is_plain_file, naming, read_bytes
from kalidar.storage.layout import SUFFIX
from kalidar.storage.safe_files import replacing
from kalidar.storage.session import is_session


def unpacked_sessions(path: Path) -> list[Path]:
    """Those in a packed file, which must be named like sessions. Empty for any other path."""
    try:
        with naming(path):
            if not path.is_file() or is_plain_file(path):
                return []
            packed = [each for each in files_in(path) or [path] if SUFFIX in each.suffixes]
    except InputError:
        return []  # the readers will say what is wrong with it
    folder = cache_folder() / "unpacked" / hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    copies = [_copy(each, folder / each.relative_to(path.parent)) for each in packed]
    return [copy for copy in copies if is_session(copy)]


def _copy(packed: Path, copy: Path) -> Path:
    """A session's notes come too, but never replace those that were added to an earlier copy."""
    is_notes = ".notes" in copy.suffixes
    if not is_notes:
        copy = copy.with_name(copy.name.partition(SUFFIX)[0] + SUFFIX)
    with naming(packed):
        content = read_bytes(packed)
        if not copy.exists() or (not is_notes and copy.read_bytes() != content):
            copy.parent.mkdir(parents=True, exist_ok=True)
            with replacing(copy) as partial:
                partial.write_bytes(content)
    return copy
