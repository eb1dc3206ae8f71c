"""What is known about a channel's detector and optics. The defaults describe an ideal one."""

from kalidar.model.settings import Curve, Settings, setting


class Corrections(Settings):
    background: float | None = setting(None, "Background per gate, in the raw signal's unit")
    dead_time: float = setting(0.0, "Dead time of the photon counter", unit="s", ge=0, le=1e-6)
    zero_bin: float = setting(0.0, "Gates recorded before the laser pulse leaves", unit="gates")
    dark: Curve | None = setting(None, "Signal per shot with the telescope covered", advanced=True)
    afterpulse: Curve | None = setting(None, "Afterpulse signal per shot", advanced=True)
    overlap: Curve | None = setting(None, "Overlap of beam and field of view, 0 to 1", advanced=True)
    glue: str | None = setting(None, "The same light's channel in the other detector mode", advanced=True)
