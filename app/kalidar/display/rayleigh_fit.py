"""The corrected signal beside what clean air would give: the operator's check of the reference window."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kalidar.correction.blocks import Blocks
from kalidar.display.lines import Line
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.quality.clean_air import clean_air_return

if TYPE_CHECKING:
    from kalidar.correction.corrector import Corrector

PROFILES_AVERAGED = 16
PROFILES_NEEDED = 2 * PROFILES_AVERAGED  # the earlier ones show the corrector the lag, dead time and overlap
_CELLS = 250


@dataclass(frozen=True, eq=False)
class RayleighFit:
    signal: Line
    clean_air: Floats  # at the signal's ranges, in arbitrary units

    def within(self, window_m: tuple[float, float]) -> tuple[Line, float] | None:
        """Clean air scaled to the signal in the window, and the relative error of that scale.

        None where the window holds no signal. The error comes from the scatter about the fit, so a
        layer inside the window raises it as noise does.
        """
        range_m, signal = self.signal.position, self.signal.value
        inside = (range_m >= window_m[0]) & (range_m <= window_m[1]) & np.isfinite(signal * self.clean_air)
        ratio = signal[inside] / self.clean_air[inside]
        if len(ratio) < 2 or ratio.mean() <= 0:
            return None
        error = float(ratio.std(ddof=1) / np.sqrt(len(ratio)) / ratio.mean())
        return Line(range_m, self.clean_air * ratio.mean()), error


class CorrectedMean:
    """The mean of a channel's latest profiles, corrected as for a retrieval. For one thread alone.

    While the profiles move forward, as they do live and in playback, each is corrected only once.
    """

    def __init__(self) -> None:
        self._subject: object = None
        self._corrector: Corrector | None = None
        self._powers: deque[Floats] = deque(maxlen=PROFILES_AVERAGED)
        self._last_s, self._corrected = np.nan, 0

    def follow(
        self,
        setup: Setup,
        plan: Plan,
        channel_id: str,
        corrections: Corrections,
        profiles: Sequence[Profile],
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """`check` may raise to abandon the work."""
        from kalidar.correction.corrector import corrector_for  # its compiler would delay the first window

        subject = (setup, channel_id, corrections, plan.corrections, plan.geometry, plan.sounding)
        known = [row for row, profile in enumerate(profiles) if profile.time_s == self._last_s]
        if self._corrector is None or subject != self._subject or len(known) != 1:
            self._corrector, self._subject = corrector_for(setup, plan, channel_id, corrections), subject
            self._powers.clear()
            known = [-1]
        for profile in profiles[known[0] + 1 :]:
            self._last_s, self._corrected = profile.time_s, self._corrected + 1
            with np.errstate(all="ignore"):  # NaN is how "no sample" travels
                if signal := self._corrector.correct(profile, float(self._corrected)):
                    self._powers.append(signal.power)
            check()

    def fit(self, top_m: float, scale: float) -> RayleighFit:
        """Range-corrected, times `scale`. Raises InputError without a profile or a wavelength."""
        if self._corrector is None or not self._powers:
            raise InputError("There is no lit profile at this time.")
        beam = self._corrector.beam
        if not beam.has_wavelength:
            raise InputError("The channel's wavelength is not known; state it under File > Read options.")
        mean = np.ma.masked_invalid(np.array(self._powers)).mean(axis=0).filled(np.nan)
        cells = Blocks.even(0, max(int(np.searchsorted(beam.range_m, top_m, side="right")), 1), _CELLS)
        signal = Line(cells.mean(beam.range_m), scale * cells.mean_of_known(mean * beam.range_m**2))
        return RayleighFit(signal, cells.mean(clean_air_return(beam) * beam.range_m**2))
