"""`kalidar plan-dial`: what an O2 temperature lidar of a given specification can reach."""

import click
import numpy as np

from kalidar.errors import InputError
from kalidar.retrieval.dial.planner import Specification, predict

_COLUMNS = {
    "range_m": "range_m",
    "on_counts": "on_counts",
    "off_counts": "off_counts",
    "Q": "snr_q",
    "K11": "variance_ratio",
    "error_K": "temperature_error_k",
    "filter_K11": "filter_variance_ratio",
    "filter_error_K": "filter_temperature_error_k",
}
_SHOWN_ROWS = 20


def _keys() -> str:
    lines = []
    for key, field in Specification.model_fields.items():
        unit = field.json_schema_extra["unit"] if isinstance(field.json_schema_extra, dict) else ""
        default = str(field.default).lower() if isinstance(field.default, bool) else f"{field.default:g}"
        lines.append(f"{f'{key}={default}':<26}{field.description}{f' ({unit})' if unit else ''}")
    return "\b\n" + "\n".join(lines)


@click.command("plan-dial", epilog=_keys())
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One of the keys below.")
@click.option("--csv", "as_csv", is_flag=True, help="Print every gate, separated by commas.")
def command(assignments: tuple[str, ...], as_csv: bool) -> None:
    """Predict Q, K11 and the temperature error of an O2 DIAL against height."""
    values = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: should be KEY=VALUE")
        values[key.strip()] = value.strip()
    prediction = predict(Specification.parse(values))
    table = np.column_stack([getattr(prediction, name) for name in _COLUMNS.values()])
    if as_csv:
        click.echo("\n".join([",".join(_COLUMNS), *(",".join(f"{v:.6g}" for v in row) for row in table)]))
        return
    click.echo("".join(f"{title:>15}" for title in _COLUMNS))
    for range_m, *row in table[:: max(1, len(table) // _SHOWN_ROWS)]:
        click.echo(f"{range_m:15.0f}" + "".join(f"{value:15.3g}" for value in row))
