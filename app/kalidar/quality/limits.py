"""What the quality tests demand. docs/quality.md says where each default comes from."""

from kalidar.model.settings import Interval, Settings, setting


class Limits(Settings):
    full_overlap: float = setting(
        1000.0, "Range from which the overlap has to be complete", unit="m", gt=0, le=2e4
    )
    rayleigh_window: Interval | None = setting(
        None, "Where to fit to clean air; left out, it is searched for", unit="m"
    )
    rayleigh_error: float = setting(
        0.02, "Largest relative standard error of the window's mean", advanced=True, gt=0, le=1
    )
    rayleigh_sigmas: float = setting(
        2.0, "Largest slope and curvature in the window, in standard errors", advanced=True, gt=0
    )
    durbin_watson: Interval = setting(
        (1.0, 3.0), "Where the residuals' Durbin-Watson statistic has to lie", advanced=True
    )
    air_error: float | None = setting(
        None,
        "Relative error of the air's density over 5 km; by default 0.03, or 0.01 with a sounding",
        advanced=True,
        ge=0,
        le=1,
    )
    dark_range: float = setting(6000.0, "Range up to which pickup has to be negligible", unit="m", gt=0)
    dark_share: float = setting(
        0.01, "Largest pickup, as a share of the usual signal", advanced=True, gt=0, le=1
    )
    dark_block: float = setting(
        750.0, "Length over which the dark signal is averaged", unit="m", advanced=True, gt=0
    )
    significance: float = setting(
        3.0, "Standard errors from which pickup or a lack of signal is real", advanced=True, gt=0
    )
    lag_error: float = setting(
        0.5, "Largest difference of the lag from the stated one", unit="gates", advanced=True, gt=0
    )
    telecover_window: Interval = setting((2000.0, 4000.0), "Where the sectors are scaled to 1", unit="m")
    telecover_deviation: float = setting(
        0.10, "Largest relative deviation of a sector, and between the two norths", advanced=True, gt=0
    )
    telecover_rms: float = setting(0.05, "Largest RMS of the sectors' deviations", advanced=True, gt=0)
