"""Connecting an instrument's module to the registry, which knows only paths and first bytes."""

from collections.abc import Callable
from pathlib import Path

from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.netcdf.container import Container, is_netcdf, open_container
from kalidar.model.source import Recording


def matcher(holds: Callable[[Container], bool]) -> Callable[[Path, bytes], bool]:
    def matches(path: Path, head: bytes) -> bool:
        if not is_netcdf(head):
            return False
        with open_container(path) as file:
            return holds(file)

    return matches


def reader(read_container: Callable[[Container], Recording]) -> Callable[[Path, ReadOptions], Recording]:
    def read(path: Path, options: ReadOptions) -> Recording:
        with open_container(path) as file:
            return read_container(file)

    return read
