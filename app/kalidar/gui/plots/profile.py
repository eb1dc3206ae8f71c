"""The current profile with its total error, beside every other product that gives the same quantity."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from PySide6.QtWidgets import QCheckBox

from kalidar.display.layers import Layer
from kalidar.display.lines import Line, position_of, profile_line, value_limits
from kalidar.display.track import Track
from kalidar.display.wording import amount_text, labelled, moment_text
from kalidar.errors import KalidarError
from kalidar.gui.plots.axes import ValueAxis
from kalidar.gui.plots.items import BandedLine, Legend, Stripes
from kalidar.gui.plots.plot import Plot, show_span
from kalidar.gui.plots.renderer import Work
from kalidar.gui.plots.scene import Scene, Truth
from kalidar.gui.plots.steady_limits import SteadyLimits
from kalidar.gui.theme import Theme, current_theme
from kalidar.gui.widgets.labels import ElidedLabel
from kalidar.model.arrays import Mask
from kalidar.model.budget import Cause
from kalidar.model.flags import Flag, Implausible
from kalidar.model.quantities import Quantity


@dataclass(frozen=True, eq=False)
class Profiles:
    quantity: Quantity
    when: str
    lines: dict[str, Line]  # by track; the pictured one comes first
    truth: Line | None
    log: bool
    limits: tuple[float, float] | None


class ProfilePlot(Plot):
    def __init__(self) -> None:
        super().__init__()
        self._when = ElidedLabel()
        self.compare = _switch("Compare", "Also draw the other products that give this quantity", True)
        self.truth = _switch("Truth", "Draw what the simulated sky really holds", True)
        self.log = _switch("Log", "Logarithmic scale", False)
        self.causes = _switch("Causes", "Tint each height by the largest cause of its error", False)
        for switch in (self.compare, self.truth, self.log, self.causes):
            self.header.addWidget(switch)
        self.header.addStretch(1)
        self._legend = Legend()
        self._legend.setWordWrap(True)
        for footer in (self._legend, self._when):
            footer.setIndent(4)
            self.add_footer(footer)
        self._value_axis = ValueAxis("bottom")
        pane = self.add_pane(0, {"left": ValueAxis("left", "Range [km]"), "bottom": self._value_axis})
        pane.showGrid(x=True, y=True, alpha=0.15)
        self.view = pane.vb
        self.view.sigRangeChangedManually.connect(self._zoomed)
        self._limits = SteadyLimits(self.view, 0)
        self._prior_only = Stripes(self.view, along_y=True)
        self._causes = [Stripes(self.view, along_y=True) for _ in Cause]
        self._lines: list[BandedLine] = []
        self._truth = BandedLine(self.view, upright=True)
        self._truth.setZValue(30)

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        self._truth.set_look(theme.plain, dashed=True)
        self._prior_only.set_look(theme.muted, 130, hatched=True)

    def go_home(self) -> None:
        self._limits.release()
        self.draw(self.shown)

    def follow(self, scene: Scene) -> None:
        show_span(self.view, 1, (scene.range_m[0] / 1000, scene.range_m[1] / 1000))
        self.truth.setVisible(scene.truth is not None)

    def depends_on(self, scene: Scene) -> Hashable:
        if scene.upper is None:
            return None
        track = scene.tracks[scene.upper.track]
        view = (position_of(track, scene.cursor_s), scene.range_m, scene.masks.flags)
        switches = (self.truth.isChecked(), self.log.isChecked(), self.causes.isChecked())
        return scene.upper.measured, tuple(self._tracks(scene, scene.upper.measured)), view, switches

    def work_for(self, scene: Scene) -> Work | str:
        if scene.upper is None:
            return "The current profile appears here."
        layer = scene.upper.measured
        tracks, log = self._tracks(scene, layer), self.log.isChecked()
        truth = scene.truth if self.truth.isChecked() else None
        return lambda check: _profiles(scene, tracks, layer.variable, truth, log)

    def draw(self, result: Profiles | None) -> None:
        theme, lines = current_theme(), list(result.lines.items()) if result else []
        self._lines += [BandedLine(self.view, upright=True) for _ in lines[len(self._lines) :]]
        log, entries = bool(result and result.log), []
        for place, item in enumerate(self._lines):
            colour = theme.curves[place % len(theme.curves)]
            item.set_line(lines[place][1] if place < len(lines) else None, log)
            if place < len(lines):
                item.set_look(colour)
                name, line = lines[place]
                entries.append((colour, "━", name if line.error is None else f"{name} ± 1σ"))
        self._truth.set_line(result.truth if result else None, log)
        prior_only = _prior_only_km(lines[0][1]) if lines else []
        self._prior_only.set_spans(prior_only)
        entries += [(theme.plain, "╍", "truth")] * bool(result and result.truth)
        entries += self._tint_causes(lines[0][1] if lines and self.causes.isChecked() else None, theme)
        self._legend.set_entries(entries + [(theme.muted, "▨", "prior only")] * bool(prior_only))
        self._when.setText(result.when if result else "")
        if result:
            self._value_axis.set_title(labelled(result.quantity))
            self._value_axis.set_log(log)
            self._limits.fit((result.quantity, log), result.limits)

    def hover(self, x: float, y: float) -> None:
        parts = [f"{y:.3f} km"]
        for name, line in self.shown.lines.items():
            if len(line.position) and line.position[0] <= 1000 * y <= line.position[-1]:
                gate = int(np.argmin(np.abs(line.position - 1000 * y)))
                error = np.nan if line.error is None else line.error[gate]
                amount = amount_text(self.shown.quantity, line.value[gate], error)
                words = [f"{name}: {amount}", *Flag.names_in(line.flags[gate])]
                if line.causes is not None and np.isfinite(error):
                    words.append(f"error mostly from {Cause(line.causes[gate]).words}")
                if line.implausible is not None:
                    words += Implausible.explain(line.implausible[gate])
                parts.append(", ".join(words))
        self.read_out.emit("   |   ".join(parts))

    def _tint_causes(self, line: Line | None, theme: Theme) -> list[tuple[str, str, str]]:
        """Returns the legend's entries. Noise stays untinted."""
        entries = []
        for cause, stripes in zip(Cause, self._causes, strict=True):
            spans: list[list[float]] = []
            if cause and line is not None and line.causes is not None:
                spans = _stretches_km(line, (line.causes == cause) & np.isfinite(line.value))
            # Where the colours run out they return hatched.
            colour, hatched = theme.curves[cause % len(theme.curves)], cause >= len(theme.curves)
            stripes.set_look(colour, 150 if hatched else 55, hatched)
            stripes.set_spans(spans)
            entries += [(colour, "▨" if hatched else "■", cause.words)] * bool(spans)
        return entries

    def _tracks(self, scene: Scene, layer: Layer) -> list[Track]:
        others = [
            track
            for key, track in scene.tracks.items()
            if key.is_product and key != layer.track and layer.variable in track.variables
        ]
        return [scene.tracks[layer.track], *(others if self.compare.isChecked() else [])]

    def _zoomed(self, moved: list[bool]) -> None:
        self._limits.is_manual |= bool(moved[0])
        self.range_zoomed.emit(*(1000 * km for km in self.view.viewRange()[1]))


def _switch(text: str, help_text: str, checked: bool) -> QCheckBox:
    switch = QCheckBox(text)
    switch.setToolTip(help_text)
    switch.setChecked(checked)
    return switch


def _profiles(scene: Scene, tracks: list[Track], variable: str, truth: Truth | None, log: bool) -> Profiles:
    first = tracks[0]
    if (position := position_of(first, scene.cursor_s)) is None:
        raise KalidarError("There is no profile at this time.")
    time_s, quantity = float(first.timeline.start_s[position]), first.quantity(variable)
    lines = {}
    for track in tracks:
        if (own := position if track is first else track.timeline.position_at(time_s)) is not None:
            lines[track.id.name] = profile_line(track, variable, own, scene.range_m, scene.masks.flags)
    true_values = truth(first, variable, time_s) if truth else None
    true_line = None if true_values is None else Line(first.range_m, true_values * quantity.shown_scale)
    limits = value_limits([lines[first.id.name]], log, percentile=2)
    return Profiles(quantity, moment_text(time_s, first.timeline.is_utc), lines, true_line, log, limits)


def _prior_only_km(line: Line) -> list[list[float]]:
    return [] if line.flags is None else _stretches_km(line, line.flags & Flag.PRIOR_ONLY.bit != 0)


def _stretches_km(line: Line, chosen: Mask) -> list[list[float]]:
    bounds = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    stretches: list[list[float]] = (line.position[bounds.reshape(-1, 2) - (0, 1)] / 1000).tolist()
    return stretches
