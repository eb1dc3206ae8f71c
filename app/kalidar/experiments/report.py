"""What an experiment hands back: its claims beside what was measured, and its figures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from kalidar.errors import Cancelled, StorageError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Item = TypeVar("_Item")

TABLE_FILE = "report.md"


@dataclass(frozen=True)
class Run:
    """How an experiment is being run. The hooks are called on the experiment's thread."""

    quick: bool = False  # fewer seeds and cases
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None
    cancelled: Callable[[], bool] = lambda: False

    def each(self, stage: str, items: Sequence[_Item]) -> Iterator[_Item]:
        """The items, with progress reported between them. Raises Cancelled when asked to."""
        for done, item in enumerate(items):
            if self.cancelled():
                raise Cancelled("the experiment was cancelled")
            self.progress(stage, done, len(items))
            yield item
        self.progress(stage, len(items), len(items))


class Verdict(StrEnum):
    MET = "met"
    EXPLAINED = "differs"  # for a known reason, which the row gives
    MISSED = "MISSED"


@dataclass(frozen=True)
class Claim:
    what: str
    paper: str
    reference: str  # the figure of an independent implementation, which the verdict is judged against
    measured: str
    verdict: Verdict
    explanation: str


@dataclass
class Report:
    title: str
    description: str = ""
    claims: list[Claim] = field(default_factory=list)
    figures: dict[str, "Figure"] = field(default_factory=dict)  # by file name, without the extension

    def check(
        self,
        what: str,
        measured: str,
        met: bool,
        *,
        paper: str = "",
        reference: str = "",
        note: str = "",
        if_missed: str = "",
    ) -> None:
        """Add a row. `note` is always shown; `if_missed` is the known reason for a difference."""
        verdict = Verdict.MET if met else Verdict.EXPLAINED if if_missed else Verdict.MISSED
        explanation = f"{note} {'' if met else if_missed}".strip()
        self.claims.append(Claim(what, paper, reference, measured, verdict, explanation))

    def check_at_most(
        self,
        what: str,
        measured: float,
        reference: float,
        *,
        factor: float = 1.5,
        unit: str = "",
        **words: str,
    ) -> None:
        """An error that may be up to `factor` times the reference's. `words` are those of `check`."""
        met = bool(measured <= factor * reference)
        self.check(what, _shown(measured, unit), met, reference=_shown(reference, unit), **words)

    def check_close(
        self, what: str, measured: float, reference: float, tolerance: float, *, unit: str = "", **words: str
    ) -> None:
        """A figure that must match the reference's within a relative tolerance."""
        met = bool(abs(measured - reference) <= tolerance * abs(reference))
        expected = f"{_shown(reference, unit, 4)} ± {100 * tolerance:g} %"
        self.check(what, _shown(measured, unit, 4), met, reference=expected, **words)

    def figure(self, name: str, rows: int = 1, columns: int = 1, **subplot_options: Any) -> Any:
        """Start a figure and return its axes, as `Figure.subplots` does. It is safe on any thread."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(1.5 + 4.0 * columns, 0.8 + 3.0 * rows), layout="constrained")
        self.figures[name] = figure
        return figure.subplots(rows, columns, **subplot_options)

    @property
    def missed(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.verdict is Verdict.MISSED]

    def markdown(self) -> str:
        """The title, the description and the table."""
        rows = [("Claim", "Paper", "Reference", "Measured", "Verdict", "Explanation"), ("---",) * 6]
        rows += [(c.what, c.paper, c.reference, c.measured, c.verdict, c.explanation) for c in self.claims]
        table = "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
        return "\n\n".join(part for part in (f"# {self.title}", self.description, table) if part) + "\n"

    def pictures_in(self, folder: Path) -> dict[Path, "Figure"]:
        return {folder / f"{name}.png": figure for name, figure in self.figures.items()}

    def write(self, folder: Path) -> list[Path]:
        """Save the table and the figures. Returns their paths, the table's first."""
        pictures = self.pictures_in(folder)
        links = "".join(f"\n![{path.stem}]({path.name})\n" for path in pictures)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for path, figure in pictures.items():
                figure.savefig(path, dpi=110)
            (folder / TABLE_FILE).write_text(self.markdown() + links, encoding="utf-8")
        except OSError as error:
            raise StorageError(f"cannot write the report to {folder}: {error.strerror}") from None
        return [folder / TABLE_FILE, *pictures]


def _shown(value: float, unit: str, digits: int = 3) -> str:
    return f"{value:.{digits}g} {unit}".strip()
