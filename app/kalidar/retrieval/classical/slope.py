"""`slope` and `expfit`: one extinction for a whole stretch of uniform air."""

import numpy as np

from kalidar.model.flags import Flag
from kalidar.retrieval.classical.single_component import (
    RangeCorrected,
    SingleComponent,
    SingleComponentSettings,
    Solution,
)
from kalidar.retrieval.classical.uniform_layer import fit_exponential, fit_slope

_UNEVEN_MISFIT = 4.0


class Slope(SingleComponent[SingleComponentSettings]):
    settings_type = SingleComponentSettings
    _fit = staticmethod(fit_slope)

    def _solve(self, corrected: RangeCorrected) -> Solution | None:
        window = self._window(corrected)
        layer = window and self._fit(
            self.range_m[window], corrected.value[window], corrected.sum_variance[window]
        )
        if not (window and layer):
            return None
        inside = np.full(len(self.range_m), np.nan)
        inside[window] = 1.0
        is_uneven = layer.misfit > _UNEVEN_MISFIT
        return Solution(
            layer.extinction * inside,
            layer.variance * max(layer.misfit, 1.0) * inside,
            np.full(len(inside), Flag.WEAK_REFERENCE * is_uneven, np.uint16),
            window,
            "the window is not uniform; choose another with the setting reference" * is_uneven,
        )


class ExpFit(Slope):
    _fit = staticmethod(fit_exponential)
