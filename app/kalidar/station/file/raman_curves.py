"""A lidar ratio or an overlap that is given as a session with a Raman product."""

from pathlib import Path

import h5py
import numpy as np

from kalidar.errors import InputError
from kalidar.model.settings import Curve
from kalidar.retrieval.elastic.settings import InversionSettings
from kalidar.retrieval.raman import loan
from kalidar.storage.session import Session, StoredProduct

_WORDS = {"lidar_ratio": "lidar ratio", "overlap": "overlap"}


def raman_curve(path: Path, key: str, remarks: list[str]) -> Curve | None:
    """From the last profile that measured it. None if the file is a table, or the key is another."""
    if key not in _WORDS or not (path.is_file() and h5py.is_hdf5(path)):
        return None
    with Session(path) as session:
        for product in (each for each in session.products.values() if "overlap" in each.per_gate):
            for row in reversed(range(len(session.time_s))):
                if curve := _curve_in(product, row, key):
                    nm = session.setup.channel(product.channels[0]).wavelength_nm
                    remarks.append(
                        f"{key} is from profile {row + 1} of {product.name} at {nm:g} nm in {path.name}"
                    )
                    return curve
    raise InputError(f"{path} has no product of the method raman that measured the {_WORDS[key]}")


def _curve_in(product: StoredProduct, row: int, key: str) -> Curve | None:
    rows = slice(row, row + 1)
    if np.isnan(product.read("overlap", rows)).all():
        return None
    result = product.range_m, {name: product.read(name, rows)[0] for name in loan.NEEDED}
    flags = product.read("flags", rows)[0]
    if key == "overlap":
        measured = loan.measured_overlap(*result, flags)
        return None if measured is None else loan.overlap_curves(measured)[key]
    measured = loan.measured_lidar_ratio(*result, flags)
    return None if measured is None else loan.lidar_ratio_curve(measured, InversionSettings().lidar_ratio)
