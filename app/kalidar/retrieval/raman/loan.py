"""What an elastic product can take from one Raman result: the lidar ratio and the overlap."""

from collections.abc import Mapping

import numpy as np

from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.flags import Flag
from kalidar.model.settings import Curve

NEEDED = (
    *("backscatter", "lidar_ratio", "lidar_ratio_error", "lidar_ratio_systematic"),
    *("overlap", "overlap_error"),
)
_NODE_M = 150.0
_MEASURED = 0.3  # a relative error below this is no longer just the prior's
_OVERLAP_NODES = 60
_CLIMBS_FROM = 0.9
_UNFIT = Flag.NO_ANSWER | Flag.CLOUD | Flag.WEAK_REFERENCE | Flag.IMPLAUSIBLE


def measured_lidar_ratio(range_m: Floats, found: Mapping[str, Floats], flags: FlagBits) -> Floats | None:
    """Rows of range, lidar ratio and the column's relative error. NaN in cloud and where not measured."""
    nodes = slice(None, len(flags), max(1, round(_NODE_M / (range_m[1] - range_m[0]))))
    ratio, backscatter = found["lidar_ratio"][nodes], found["backscatter"][nodes]
    share = np.hypot(found["lidar_ratio_error"][nodes], found["lidar_ratio_systematic"][nodes]) / ratio
    measured = (share < _MEASURED) & (flags[nodes] & (_UNFIT | Flag.INCOMPLETE_OVERLAP) == 0)
    weight = np.maximum(backscatter[measured], 0.0)
    if not weight.sum() > 0:
        return None
    ratio = np.where(measured, ratio, np.nan)
    ratio[: measured.argmax()] = ratio[measured][0]  # the mixed layer reaches the ground
    return np.array(
        [range_m[nodes], ratio, np.full(len(ratio), weight @ share[measured] / weight.sum())], float
    )


def lidar_ratio_curve(measured: Floats, otherwise: Curve) -> Curve:
    range_m, ratio, _ = measured
    return _curve(range_m, np.where(np.isnan(ratio), otherwise.at(range_m), ratio))


def measured_overlap(range_m: Floats, found: Mapping[str, Floats], flags: FlagBits) -> Floats | None:
    """Rows of range, overlap and its error. None unless the result saw the climb, in air free of cloud."""
    overlap, error = found["overlap"], found["overlap_error"]
    climb = np.flatnonzero(error > 0)
    if len(climb) < 4 or not overlap[climb[0]] < _CLIMBS_FROM or (flags[climb[0] : climb[-1]] & _UNFIT).any():
        return None
    edges = np.unique(np.geomspace(climb[0] + 1, climb[-1] + 2, _OVERLAP_NODES).astype(int)) - 1
    rows = np.array([range_m[: len(flags)], np.minimum(overlap, 1.0), error], float)[:, : edges[-1]]
    nodes = np.add.reduceat(rows, edges[:-1], axis=1) / np.diff(edges)
    gate_m = range_m[1] - range_m[0]
    # Nothing is known nearer than the first node, so it counts as blind.
    return np.column_stack([[nodes[0, 0] - gate_m, 0.0, 0.0], nodes, [nodes[0, -1] + _NODE_M, 1.0, 0.0]])


def overlap_curves(measured: Floats) -> dict[str, Curve]:
    """By their keys among a channel's corrections."""
    range_m, overlap, error = measured
    return {"overlap": _curve(range_m, overlap), "overlap_uncertainty": _curve(range_m, error)}


def _curve(range_m: Floats, values: Floats) -> Curve:
    return Curve.of(np.column_stack([range_m, values]).tolist())
