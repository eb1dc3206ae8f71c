"""Sessions as outside users write and read them: with h5py alone, and through the command line."""

import h5py
import numpy as np
from click.testing import CliRunner

from kalidar.cli.main import kalidar


def write_session(path, range_m, channels, time_s=None):
    """`channels` maps an id to its signal, its shots and its attributes."""
    with h5py.File(path, "w") as file:
        file.attrs.update(format="kalidar-session", format_version=1)
        for name, (signal, shots, attributes) in channels.items():
            group = file.create_group(f"raw/{name}")
            group.attrs.update(attributes)
            group["range"], group["signal"] = range_m, signal
            if shots is not None:
                group["shots"] = np.broadcast_to(shots, len(signal))
        file["raw/time"] = 1.7e9 + (np.arange(len(signal)) if time_s is None else time_s).astype(float)
    return path


def run(*arguments):
    return CliRunner().invoke(kalidar, [str(argument) for argument in arguments])


def process(path, method, *options, **settings):
    """Every array of the product, and what the command printed as "output"."""
    output = path.with_name("processed.h5")
    assignments = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    result = run("process", path, "-o", output, "--overwrite", "--method", method, *options, *assignments)
    assert result.exit_code == 0, result.output
    with h5py.File(output) as file:
        arrays = {name: item[()] for name, item in file["products"][method].items()}
    return arrays | {"output": result.output}


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))
