"""Small phrases that the readers' remarks share."""

from collections import Counter
from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def some_of(names: Sequence[str], shown: int = 3) -> str:
    rest = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest


def skipped_remark(causes: Counter[str], noun: str) -> list[str]:
    """One line on what was left out and why, or none."""
    if not causes:
        return []
    reasons = ", ".join(f"{cause}: {count}" for cause, count in causes.most_common())
    return [f"skipped {counted(causes.total(), noun)} ({reasons})"]
