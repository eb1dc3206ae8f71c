"""Hands recordings over as Licel files or as an SCC file, for the window and the command line alike."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from kalidar.engine.batch.inputs import open_source
from kalidar.engine.batch.planning import stored_plan
from kalidar.engine.batch.request import Assignment
from kalidar.errors import InputError
from kalidar.export.handover.licel import write_licel
from kalidar.export.handover.scc import SccExport
from kalidar.export.handover.scc_settings import scc_settings
from kalidar.export.handover.selection import Selection
from kalidar.formats.parsing.text import read_text
from kalidar.model.event import BadPeriod
from kalidar.model.plan import Plan
from kalidar.storage.safe_files import check_output, claiming, replacing
from kalidar.storage.session_set import SessionSet

FORMATS = ("licel", "scc")


def hand_over(
    inputs: Sequence[Path],
    output: Path,
    file_format: str,
    assignments: Sequence[str] = (),
    station: Path | None = None,
    *,
    span_s: tuple[float, float] = (-math.inf, math.inf),
    bad_periods: Sequence[BadPeriod] = (),
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[str]:
    """Returns remarks, and last a summary. An SCC file for a folder is named after its measurement."""
    source = open_source(inputs)
    if source.failed:
        raise InputError("\n".join(source.failed))
    if isinstance(source, SessionSet):
        bad_periods = [*bad_periods, *source.bad_periods]
    selection = Selection(source, stored_plan(source) or Plan(), bad_periods, span_s, progress)
    if file_format == "licel" and any(path.resolve().parent == output.resolve() for path in source.paths):
        overwrite = overwrite and isinstance(source, SessionSet)  # Licel inputs may have the same names
    typed = [(each.target, each.key, each.value) for each in map(Assignment.parse, assignments)]
    settings = scc_settings(source.setup, typed, read_text(station) if station else None)
    try:
        if file_format == "licel":
            return write_licel(selection, output, overwrite=overwrite)
        export = SccExport(selection, settings)
        proper_name = f"{export.measurement_id}.nc"
        path = output if output.suffix.lower() == ".nc" else output / proper_name
        check_output(path, overwrite=overwrite, inputs=source.paths)
        with claiming(path), replacing(path) as partial:
            export.write(partial)
    except InputError as error:
        raise InputError(f"{inputs[0]}: {error}") from None
    renaming = [f"the SCC expects the name {proper_name}"] * (path.name != proper_name)
    return [*export.remarks, *renaming, f"wrote {export.contents} to {path}"]
