"""Period means as the files that stations publish."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from kalidar.engine.batch.means import write_means
from kalidar.engine.batch.periods import Periods
from kalidar.engine.batch.process import Progress
from kalidar.errors import InputError
from kalidar.export.contents import contents_of
from kalidar.export.netcdf import write_netcdf
from kalidar.export.table import write_csv
from kalidar.model.event import BadPeriod
from kalidar.model.plan import Plan
from kalidar.model.source import Source
from kalidar.storage.safe_files import check_output, claiming, replacing
from kalidar.storage.session import Session

SUFFIXES = (".nc", ".csv", ".png")


def check_mean_output(output: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    if output.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output}: its suffix sets the format, and must be one of {', '.join(SUFFIXES)}")
    check_output(output, overwrite=overwrite, inputs=[path for path in inputs if path.exists()])


def export_means(
    source: Source,
    plan: Plan,
    periods: Periods,
    bad_periods: Sequence[BadPeriod],
    output: Path,
    progress: Progress,
) -> tuple[str, list[str]]:
    """Writes the plan's first product. Returns a summary and the remarks."""
    name, *others = (job.name for job in plan.jobs)
    remarks = [f"a file holds one product; for {', '.join(others)}, name it with --method"] if others else []
    with tempfile.TemporaryDirectory() as folder, claiming(output), replacing(output) as partial:
        scratch = Path(folder) / "means.h5"
        remarks += write_means(
            source, plan.model_copy(update={"jobs": plan.jobs[:1]}), periods, bad_periods, scratch, progress
        )
        with Session(scratch) as session:
            contents = contents_of(session, name)
            contents.attributes["processing"] = "period mean"
            if output.suffix.lower() == ".png":
                from kalidar.export.mean_picture import draw_means  # matplotlib is slow to import

                draw_means(contents).savefig(partial, format="png")
            else:
                (write_netcdf if output.suffix.lower() == ".nc" else write_csv)(
                    contents, partial, lambda *_: None
                )
            rows = len(session)
    return f"wrote {output}: {rows} period{'s' * (rows != 1)} of {name}", remarks
