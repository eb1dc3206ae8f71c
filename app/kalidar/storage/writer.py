"""Writes a session file from first row to last."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from kalidar._version import __version__
from kalidar.atmosphere.weather import atmosphere_name
from kalidar.model.estimate import Estimate
from kalidar.model.event import BadPeriod, Event
from kalidar.model.plan import Stage
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.storage import layout, tables
from kalidar.storage.chunks import ChunkWriter
from kalidar.storage.columns import Series
from kalidar.storage.product_writer import ProductWriter
from kalidar.storage.raw_writer import RawWriter
from kalidar.storage.safe_files import ShieldedFile, replacing


@contextmanager
def write_session(path: Path, setup: Setup, recording_id: str = "") -> Iterator["SessionWriter"]:
    """The file appears under its name, whole, when the block ends without an error."""
    with replacing(path) as partial, ShieldedFile(partial, "w+") as shield:
        # Without a chunk cache each chunk goes straight to disk, and memory does not grow with the datasets.
        with h5py.File(shield, "w", rdcc_nbytes=0) as file, ChunkWriter() as chunks:
            writer = SessionWriter(chunks, file, shield, setup, recording_id)
            try:
                yield writer
                writer.finish()
            except Exception:
                shield.check()  # HDF5 fails in its own way if it reads back what a full disk has dropped
                raise
        shield.check()


class SessionWriter:
    def __init__(
        self, chunks: ChunkWriter, file: h5py.File, shield: ShieldedFile, setup: Setup, recording_id: str
    ) -> None:
        self._chunks = chunks
        self._file = file
        self._shield = shield
        self._setup = setup
        self._raw = RawWriter(chunks, file, setup)
        self._products: dict[str, ProductWriter] = {}
        self._retrieved = Series(np.bool_, False)
        self.stages: list[Stage] = []
        self.events: list[Event] = []
        self.bad_periods: list[BadPeriod] = []
        file.attrs.update(
            format=layout.FORMAT,
            format_version=layout.FORMAT_VERSION,
            Conventions="CF-1.8",
            software_version=__version__,
            instrument=layout.storable_text(setup.instrument),
            simulated=int(setup.simulated),
            **layout.site_attributes(setup.site),
        )
        if setup.simulated:
            file.attrs["comment"] = "SIMULATED: these data come from emulated instruments"
        if recording_id:
            file.attrs["recording_id"] = recording_id
        if setup.station_file:
            file["station_file"] = layout.storable_text(setup.station_file)

    @property
    def rows(self) -> int:
        return self._raw.rows

    def add_profile(self, profile: Profile) -> None:
        self._raw.add(profile)
        self._shield.check()

    def add_stage(self, stage: Stage) -> None:
        """Comes before the stage's estimates."""
        self.stages.append(stage)
        present = {channel.id for channel in self._setup.channels}
        for job in (job for job in stage.plan.jobs if job.channels[0] in present):
            if job.name not in self._products:
                group = self._file.require_group("products").create_group(job.name)
                range_m = self._setup.channel(job.channels[0]).range_m
                self._products[job.name] = ProductWriter(self._chunks, group, range_m)
            self._products[job.name].describe(job, atmosphere_name(stage.plan, self._setup.site))

    def add_estimates(self, row: int, estimates: Mapping[str, Estimate]) -> None:
        """Rows rise for each product. A row that never gets any is stored as skipped."""
        self._retrieved.put(row, True)
        with np.errstate(over="ignore"):  # a runaway value may exceed float32
            for name, estimate in estimates.items():
                if name in self._products:
                    self._products[name].add(row, estimate)
        self._shield.check()

    def finish(self) -> None:
        self._raw.finish()
        for product in self._products.values():
            product.finish(self._raw.start_group(product.group))
        tables.write_log(self._file, self.events)
        tables.write_bad_periods(self._file, self.bad_periods)
        tables.write_stages(self._file, self.stages)
        if self._products:
            skipped = ~self._retrieved.first(self.rows)
            self._raw.start_group(self._file["processing"]).write("skipped", skipped.astype(np.uint8))
