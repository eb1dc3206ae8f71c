"""A quick range-corrected signal for pictures. Retrievals get theirs from the Corrector."""

import numpy as np

from kalidar.model.arrays import Floats, Numbers
from kalidar.model.setup import Channel, Mode

_FAR_SHARE = 0.2


def range_corrected(channel: Channel, signal: Numbers, shots: Numbers | None = None) -> Floats:
    """(profiles, gates) per shot, less the far gates' mean, times r^2. A row with no shots is NaN.

    Range-corrected and auxiliary channels keep their values.
    """
    values = np.array(signal, np.float32)
    row_shots = np.ones((*values.shape[:-1], 1), np.float32)
    if shots is not None:
        row_shots[..., 0] = np.where(np.asarray(shots) > 0, shots, np.nan)
    if channel.mode in (Mode.PHOTON_COUNTING, Mode.ANALOG):
        values -= _far_mean(values)
        values *= np.maximum(channel.range_m, 0).astype(np.float32) ** 2
    values /= row_shots if channel.mode is Mode.PHOTON_COUNTING else np.sign(row_shots)
    return values


def _far_mean(values: Floats) -> Floats:
    far = values[..., -max(1, int(_FAR_SHARE * values.shape[-1])) :]
    known = np.isfinite(far)
    total = np.where(known, far, 0).sum(axis=-1, keepdims=True, dtype=float)
    return total / np.maximum(known.sum(axis=-1, keepdims=True), 1)
