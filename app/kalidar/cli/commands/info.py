"""`kalidar info`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from kalidar.engine.batch.request import Request
from kalidar.engine.batch.summary import summarise
from kalidar.formats.options import ReadOptions


@click.command("info")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print it for programs.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="As for `kalidar import`.")
def command(file: Path, as_json: bool, assignments: tuple[str, ...]) -> None:
    """Describe a session, another system's file, a folder of either, or a sounding."""
    options = ReadOptions.assigned(
        (a.target, a.key, a.value) for a in Request.parse(assignments=assignments).assignments
    )
    summary = summarise(file, options)
    click.echo(json.dumps(summary, indent=2) if as_json else "\n".join(_lines(summary)))
    for failure in summary["failed"]:
        click.echo(f"Error: {failure}", err=True)
    if summary["failed"]:
        raise SystemExit(1)


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    simulated = ", SIMULATED" if summary.get("simulated") else ""
    yield f"{summary['path']}: {summary['format']}{simulated}"
    if site := summary.get("site"):
        name = f"{site['name']}, " if site["name"] else ""
        yield f"  site      {name}altitude {site['altitude_m']:g} m, zenith angle {site['zenith_deg']:g}°"
    span = f", {summary['time_first']} to {summary['time_last']}" if summary["time_first"] else ""
    yield f"  profiles  {summary['profiles']}{span}"
    for channel in summary.get("channels", ()):
        wavelength = f"{channel['wavelength_nm']:g} nm" if channel["wavelength_nm"] else "no wavelength"
        role = f", {channel['role']}-line" if channel["role"] else ""
        gates = f"{channel['gates']} gates of {channel['gate_width_m']:.4g} m"
        yield f"  channel   {channel['id']}: {wavelength}{role}, {channel['mode'].replace('_', ' ')}, {gates}"
    for product in summary.get("products", ()):
        source = f"{product['method']} of {', '.join(product['channels'])}"
        yield f"  product   {product['name']}: {source}, {'smoothed' if product['smoothed'] else 'live'}"
    for sounding in summary.get("soundings", ()):
        yield f"  ascent    {sounding['levels']} levels, {sounding['bottom_m']:g} to {sounding['top_m']:g} m"
    for remark in summary["remarks"]:
        yield f"  note      {remark}"
