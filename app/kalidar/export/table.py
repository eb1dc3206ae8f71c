"""CSV with one row for each gate of each profile: the shape that pandas, R and spreadsheets filter best."""

import math
from pathlib import Path

import numpy as np

from kalidar.display.wording import utc_text
from kalidar.export.contents import Contents, Progress, Variable
from kalidar.model.arrays import Numbers


def write_csv(contents: Contents, path: Path, progress: Progress) -> None:
    variables = contents.per_gate | contents.per_profile
    headings = ["time", "profile", "range [m]", *(_heading(*each) for each in variables.items()), "remark"]
    per_profile = [variable.read(slice(None)) for variable in contents.per_profile.values()]
    reasons = contents.bad_reasons()
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(map(_text_cell, headings)) + "\r\n")
        for rows in contents.blocks(progress):
            curtains = [variable.read(rows) for variable in contents.per_gate.values()]
            for index, row in enumerate(range(rows.start, rows.stop)):
                gates = _number_lines([contents.range_m, *(curtain[index] for curtain in curtains)])
                (shared,) = _number_lines([values[row : row + 1] for values in per_profile])
                before = f"{_time_cell(contents.session.time_s[row])},{row},"
                after = f",{shared},{_remark(contents.session.setup.simulated, reasons[row])}\r\n"
                file.write(before + (after + before).join(gates) + after)


def _heading(name: str, variable: Variable) -> str:
    unit = variable.attributes.get("units", "1")
    return name if unit == "1" else f"{name} [{unit}]"


def _number_lines(columns: list[Numbers]) -> list[str]:
    """With the digits that each column's type holds, and an empty cell for a missing value."""
    line = ",".join("%.7g" if column.dtype == np.float32 else "%.15g" for column in columns) + "\n"
    text = line * len(columns[0]) % tuple(np.column_stack(columns).ravel().tolist())
    return text.replace("nan", "").splitlines()


def _time_cell(time_s: float) -> str:
    return "" if math.isnan(time_s) else utc_text(round(time_s, 3), "%Y-%m-%dT%H:%M:%S.%f")[:23] + "Z"


def _remark(simulated: bool, bad_reason: str | None) -> str:
    remarks = ["simulated"] if simulated else []
    if bad_reason is not None:
        remarks.append(f"marked bad: {bad_reason}" if bad_reason else "marked bad")
    return _text_cell("; ".join(remarks))


def _text_cell(text: str) -> str:
    """On one line, and never the start of a spreadsheet formula."""
    text = " ".join(text.split())
    if text.startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text
