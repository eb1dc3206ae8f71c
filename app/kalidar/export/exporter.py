"""Exporting a session, for the window and the command line alike."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from kalidar.display.overview import Overview
from kalidar.display.track import TrackId
from kalidar.errors import InputError
from kalidar.export.contents import Contents, Progress, choose, contents_of, product_names
from kalidar.export.netcdf import write_netcdf
from kalidar.export.table import write_csv
from kalidar.storage.safe_files import check_output, claiming, replacing
from kalidar.storage.session import Session


def _write_png(contents: Contents, path: Path, progress: Progress) -> None:
    from kalidar.export.quicklook import draw_quicklook  # matplotlib is slow to import

    product = contents.attributes.get("product")
    track = TrackId(product or contents.channel.id, is_product=bool(product))
    with closing(Overview([contents.session.path])) as overview:
        figure = draw_quicklook(
            overview.tracks(), overview.setup, overview.plan, overview.bad_periods, track, progress
        )
    figure.savefig(path, format="png")


_WRITERS: dict[str, Callable[[Contents, Path, Progress], None]] = {
    ".nc": write_netcdf,
    ".csv": write_csv,
    ".png": _write_png,
}
SUFFIXES = tuple(_WRITERS)


def export_session(
    session_path: Path,
    output: Path,
    name: str | None = None,
    *,
    overwrite: bool = False,
    progress: Progress = lambda done, total: None,
) -> str:
    """Write one product or raw channel, in the format of the output's suffix, and say what was written.

    `progress` may raise Cancelled. The output appears whole or not at all.
    """
    write = _WRITERS.get(output.suffix.lower())
    if write is None:
        raise InputError(f"{output}: its suffix sets the format, and must be one of {', '.join(SUFFIXES)}")
    with Session(session_path) as session:
        check_output(output, overwrite=overwrite, inputs=[session_path])
        if not len(session):
            raise InputError(f"{session_path} holds no profiles")
        chosen = choose(session, name)
        with claiming(output), replacing(output) as partial:
            write(contents_of(session, chosen), partial, progress)
        kind = "product" if chosen in session.products else "raw channel"
        others = [] if name else [other for other in product_names(session) if other != chosen]
    hint = f"; the session also holds {', '.join(others)}" if others else ""
    return f"wrote {kind} {chosen} to {output}{hint}"
