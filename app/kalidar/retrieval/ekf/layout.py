"""Which gates make which sample and cell, and how many of them a dense filter can take."""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import Numbers
from kalidar.model.settings import setting
from kalidar.retrieval.coarse import Bins, CellSettings, gate_window
from kalidar.retrieval.ekf.cells import Cells

# The work grows with the cube of these. At the limits, one profile takes about half a second on one core.
MOST_STATES, MOST_SAMPLES = 1200, 2400
_USUAL_SAMPLES = 300
_DOUBLING_M = 3000.0  # by default, cells this far out are twice as long as the nearest, and so on in line


class LayoutSettings(CellSettings):
    undersampling: int = setting(
        2, "Samples in each cell; with 1, extinction cannot be seen", ge=1, le=50, advanced=True
    )


def lay_out(settings: LayoutSettings, beam: Beam, states_per_cell: int) -> tuple[Bins, Cells]:
    """The samples and the cells they form. Raises InputError, with a way out, when there are too many."""
    per_cell = settings.undersampling
    far_m = max(settings.max_range, settings.reference[1] if settings.reference else 0.0)
    start, stop = gate_window(beam, settings.min_range, far_m)
    gate_m = beam.channel.gate_width_m
    if settings.cell_size is None:
        cells = min(_USUAL_SAMPLES, stop - start) // per_cell
        sizes = _growing_sizes(beam.range_m[start], gate_m * per_cell, (stop - start) // per_cell, cells)
    else:
        size = max(round(settings.cell_size / gate_m / per_cell), 1)
        sizes = np.full((stop - start) // (size * per_cell), size)
    if len(sizes) < 2:
        raise InputError("the range window holds fewer than two cells; lower cell_size or undersampling")
    most_cells = min(MOST_STATES // states_per_cell, MOST_SAMPLES // per_cell)
    if len(sizes) > most_cells:
        enough_m = math.ceil((stop - start) / most_cells / per_cell) * per_cell * gate_m
        window_m = beam.range_m[start + most_cells * per_cell * sizes[0] - 1]
        raise InputError(
            f"{len(sizes) * states_per_cell} states and {len(sizes) * per_cell} samples are more than a "
            f"dense filter can handle in real time ({MOST_STATES} and {MOST_SAMPLES}); choose coarser cells "
            f"with cell_size={enough_m:.6g}, or a range window with max_range={window_m:.0f}"
        )
    bins = Bins(beam, start + np.cumsum([0, *np.repeat(sizes, per_cell)]), settings.molecules)
    step_m = np.diff(bins.range_m + bins.width_m / 2, prepend=0.0).reshape(-1, per_cell)
    molecular = bins.molecular_backscatter.reshape(step_m.shape)
    half_m = bins.width_m.reshape(step_m.shape) / 2
    return bins, Cells(step_m, np.ones(step_m.shape), molecular, half_m)


def _growing_sizes(first_m: float, unit_m: float, units: int, cells: int) -> Numbers:
    """Share `units` among the cells, at least one each, giving more where the signal is weaker."""
    edges_m = np.geomspace(first_m + _DOUBLING_M, first_m + _DOUBLING_M + units * unit_m, cells + 1)
    wanted = np.maximum(np.diff(edges_m) / unit_m - 1, 1e-9)
    spare = np.diff(np.round(np.cumsum(wanted) / wanted.sum() * (units - cells)), prepend=0.0)
    return 1 + np.sort(spare).astype(int)
