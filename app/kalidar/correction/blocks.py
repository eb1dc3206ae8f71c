"""Runs of neighbouring gates, on which slow features and noise statistics are measured."""

import numpy as np
from numpy.typing import ArrayLike

from kalidar.model.arrays import Floats, Numbers


class Blocks:
    """Block k holds the gates from `edges[k]` up to, but not including, `edges[k + 1]`."""

    def __init__(self, edges: ArrayLike) -> None:
        self.edges = np.unique(np.asarray(edges, np.intp))
        self.sizes = np.diff(self.edges).astype(float)
        self._starts, self._stop = self.edges[:-1], self.edges[-1]

    @classmethod
    def even(cls, start: int, stop: int, count: int) -> "Blocks":
        """At most `count` blocks, each of at least one gate."""
        return cls(np.linspace(start, stop, count + 1).round())

    @classmethod
    def widening(cls, start: int, stop: int, least: int, growth: float, most: float = np.inf) -> "Blocks":
        """Each block is about `growth` times as long as its distance from the start, within the limits."""
        edges = [start]
        while edges[-1] + least <= stop:
            edges.append(edges[-1] + int(max(least, min(growth * (edges[-1] - start), most))))
        return cls([start, *edges[1:-1], stop])

    def __len__(self) -> int:
        return len(self.sizes)

    def mean(self, values: Numbers) -> Floats:
        """NaN for a block that holds one."""
        return np.add.reduceat(values[: self._stop], self._starts) / self.sizes

    def mean_of_known(self, values: Floats) -> Floats:
        """NaN only for a block that holds nothing else."""
        mean = self.mean(values)
        if np.isfinite(mean).all():
            return mean
        known = np.isfinite(values)
        share = self.mean(known.astype(float))
        return self.mean(np.where(known, values, 0.0)) / np.where(share > 0, share, np.nan)
