"""Windows' shells leave wildcards to the program."""

import glob
import sys
from collections.abc import Iterable


def with_wildcards_expanded(arguments: Iterable[str]) -> list[str]:
    """As a Unix shell does it: sorted, and a pattern that matches nothing stays as it is."""
    if sys.platform != "win32":
        return list(arguments)
    return [name for argument in arguments for name in _matches(argument) or [argument]]


def _matches(argument: str) -> list[str]:
    """Only * and ? count, which no name can hold. click's own expansion would also take [ ], $ and %."""
    if argument.startswith("-") or not {"*", "?"} & set(argument):
        return []
    return sorted(glob.glob(argument.replace("[", "[[]")))  # noqa: PTH207
