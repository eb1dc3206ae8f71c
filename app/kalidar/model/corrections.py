"""What the operator says about a channel's detector and optics. What is left at its default is estimated."""

from kalidar.model.settings import Curve, Settings, setting


class Corrections(Settings):
    background: float | None = setting(None, "Background per gate, in the raw signal's unit")
    dead_time: float = setting(0.0, "Dead time of the photon counter", unit="s", ge=0, le=1e-6)
    zero_bin: float = setting(0.0, "Gates recorded before the laser pulse leaves", unit="gates")
    dark: Curve | None = setting(None, "Signal per shot with the telescope covered", advanced=True)
    afterpulse: Curve | None = setting(None, "Afterpulse signal per shot", advanced=True)
    overlap: Curve | None = setting(None, "Overlap of beam and field of view, 0 to 1", advanced=True)
    glue: str | None = setting(None, "The same light's channel in the other detector mode", advanced=True)
    system_constant: float | None = setting(
        None, "Serves in place of the maker's, and until the data give a better one", gt=0, advanced=True
    )
    dead_time_uncertainty: float | None = setting(
        None, "If not given, a tenth of the dead time", unit="s", ge=0, le=1e-6, advanced=True
    )
    overlap_uncertainty: Curve | None = setting(
        None, "If not given, a tenth of what the overlap lacks", advanced=True
    )
    system_constant_uncertainty: float = setting(0.05, "Relative", ge=0, le=1, advanced=True)
    self_calibrate: bool = setting(
        True, "Estimate dead time, lag, gluing and baseline where they are not given", advanced=True
    )
