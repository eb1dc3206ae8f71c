"""Emulators for every device of a station, on loopback ports and under one sky."""

import math
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Self, cast

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.simulation.echo import RANGE_M, Echo
from kalidar.simulation.optics import Optics
from kalidar.simulation.receiver import Feed, Receiver
from kalidar.simulation.sky import Sky
from kalidar.station.file.config import StationConfig
from kalidar.station.file.tables import ChannelTable, Line
from kalidar.station.workers.detector_setup import source_of
from kalidar.station.workers.triggering import stated_triggering
from kalidar.station.workers.wavelength_lock import target_vacuum_nm
from kalidar_instruments.catalogue import DEVICES
from kalidar_instruments.contact.emulator import ContactEmulator
from kalidar_instruments.emulation import wiring
from kalidar_instruments.emulation.server import LoopbackServer
from kalidar_instruments.licel.emulator import LicelEmulator
from kalidar_instruments.roles import Memory

_FILL = 0.55  # of the input range and of the count-rate limit, at the usual peak
_USUAL_RANGE_MV = 500.0
_OWN_LASER_HZ = 30.0  # of a laser that the station does not control
_MIDDLE_PIEZO_V = 70.0
_SEED_OFFSET_PM, _SEED_DRIFT_PM, _SEED_DRIFT_PERIOD_S = 1.5, 1.0, 4000.0
_WAVEMETER_NOISE_PM = 0.02


class VirtualStation:
    """Inside its `with` block the emulators listen, and `config` holds their ports.

    `speed` is simulated seconds per second. `emulators` has one for each device table, by that table's name.
    The boards of one rack share theirs.
    """

    def __init__(self, config: StationConfig, speed: float = 1.0, seed: int = 0) -> None:
        self.config, self.speed = config, speed
        self._start_s = time.monotonic()
        self._noise = np.random.default_rng(seed)
        self._sky = Sky(seed, config.site.altitude)
        self._echo = Echo(self._sky, config.site.zenith)
        self.optics = Optics()
        self._servers = ExitStack()
        by_port = {t.port: DEVICES[t.driver].emulator(self._clock) for t in config.devices.values()}
        self.emulators = {name: by_port[table.port] for name, table in config.devices.items()}
        for name, table in config.devices.items():
            self.emulators[name].take_address(table.address)
        self._seeds: dict[Line | None, Callable[[], float]] = {}
        self._wire_seeds()
        if config.laser:
            self._wire_laser()
        if config.detector:
            self._wire_detector()
        if config.power_meter:
            meter = cast(LicelEmulator, self.emulators["power_meter"]).power
            meter.laser_output, meter.wired_channel = (
                self._laser_output,
                2 * (config.power_meter.sensor != "photodiode"),
            )
            meter.dark_steps = config.power_meter.offset
            meter.usual_steps = config.power_meter.reference - config.power_meter.offset
        if config.ceilometer:
            ceilometer = cast(wiring.CeilometerWiring, self.emulators["ceilometer"])
            ceilometer.attenuated_backscatter = partial(self._ceilometer_echo, ceilometer.WAVELENGTH_NM)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            ports = {
                each: stack.enter_context(LoopbackServer(each)).port for each in set(self.emulators.values())
            }
            self.config = self.config.with_ports({name: ports[each] for name, each in self.emulators.items()})
            self._servers = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._servers.close()

    def truth(self, variable: str, wavelength_nm: float, range_m: Floats, time_s: float) -> Floats | None:
        """What the sky held at a profile's UTC stamp, in SI units. Any thread may ask.

        It knows the particles' optics, `temperature`, O2's `number_density` and water's `mixing_ratio`.
        """
        if not math.isfinite(time_s):
            return None
        simulated_s = self._clock() - self.speed * (time.time() - time_s)
        return self._echo.truth(variable, wavelength_nm, range_m, simulated_s)

    def _clock(self) -> float:
        return self.speed * (time.monotonic() - self._start_s)

    def _wire_laser(self) -> None:
        config, laser = self.config, cast(wiring.LaserWiring, self.emulators["laser"])
        laser.take_triggering(stated_triggering(config.triggers))
        if config.inhibit:
            cast(ContactEmulator, self.emulators["inhibit"]).pin = config.inhibit.pin
        if not config.trigger_generator:
            return
        rack = cast(LicelEmulator, self.emulators["trigger_generator"])
        rack.fit_timer(config.trigger_generator.address)
        if isinstance(detector := self.emulators["detector"], LicelEmulator):
            detector.recorder_timer = rack.timer

        def trigger_inputs() -> wiring.TriggerPulses:
            generated, other = rack.timer.pulses(), _OWN_LASER_HZ * self._clock()
            return wiring.TriggerPulses(
                generated.lamp if config.triggers.lamp == "generator" else other,
                generated.q_switch if config.triggers.q_switch == "generator" else other,
            )

        laser.trigger_inputs = trigger_inputs

    def _wire_seeds(self) -> None:
        if self.config.dwells:
            self._wire_seed("seed", "wavemeter", ("on", "off"))
        elif self.config.seed:
            self._wire_seed("seed", "wavemeter", ("on",))
        if self.config.off_seed:
            self._wire_seed("off_seed", "off_wavemeter", ("off",))

    def _wire_seed(self, name: str, wavemeter_name: str, lines: tuple[Line, ...]) -> None:
        """It starts near its targets and drifts, so the lock has work to do."""
        assert self.config.wavelength
        seed = cast(wiring.SeedWiring, self.emulators[name])
        middle_nm = statistics.fmean(target_vacuum_nm(self.config.wavelength, line) for line in lines)
        tuning_pm_per_v = getattr(self.config, name).tuning_pm_per_v
        phase = self._noise.uniform(0, 2 * math.pi)

        def vacuum_nm() -> float:
            drift_pm = _SEED_DRIFT_PM * math.sin(phase + 2 * math.pi * self._clock() / _SEED_DRIFT_PERIOD_S)
            tuned_pm = tuning_pm_per_v * (seed.piezo_v - _MIDDLE_PIEZO_V)
            return middle_nm + 1e-3 * (_SEED_OFFSET_PM + drift_pm + tuned_pm) if seed.emitting else math.nan

        self._seeds.update(dict.fromkeys(lines, vacuum_nm))
        if wavemeter_name in self.emulators:
            noise = self._noise.spawn(1)[0]
            wavemeter = cast(wiring.WavemeterWiring, self.emulators[wavemeter_name])
            wavemeter.vacuum_nm = lambda: vacuum_nm() + 1e-3 * noise.normal(0, _WAVEMETER_NOISE_PM)

    def _wire_detector(self) -> None:
        feeds: dict[tuple[int, Memory], Feed] = {}
        # An analog and a counting channel may share a feed. The counting one comes last, with its dead time.
        for channel in sorted(self.config.channels.values(), key=lambda channel: channel.mode):
            number, _, memory = source_of(channel)
            feeds[number, memory] = self._feed(channel)
        memories = {number: tuple(m for n, m in sorted(feeds) if n == number) for number, _ in feeds}
        memories |= {n: ("A", "B") for n, table in self.config.inputs.items() if table.triggers == "both"}
        receiver = Receiver(
            self._sky, self._echo, feeds, self._laser_output, self._clock, self._noise, self.optics
        )
        cast(wiring.DetectorWiring, self.emulators["detector"]).attach(receiver, memories)

    def _feed(self, channel: ChannelTable) -> Feed:
        config, table = self.config, self.config.input(channel.input)
        supplier = self.emulators[config.supply_of(channel.input) if table.voltage else "detector"]
        is_apd = table.sensor == "apd" and isinstance(supplier, LicelEmulator)
        supply = cast(wiring.SupplyWiring, cast(LicelEmulator, supplier).apd if is_apd else supplier)
        output = channel.input if table.output is None else table.output
        wavelength_nm = channel.wavelength_nm
        if channel.role and config.wavelength:
            wavelength_nm = target_vacuum_nm(config.wavelength, channel.role)
        assert wavelength_nm
        steady_nm = wavelength_nm if channel.role else math.nan  # seeds that the station does not control
        return Feed(
            wavelength_nm,
            peak_mv=_FILL * (table.input_range_mv or _USUAL_RANGE_MV),
            peak_count_rate_hz=_FILL * 1e6 * config.limits.count_rate_mhz,
            dead_time_s=float(channel.corrections.get("dead_time", 0.0)),
            polarisation=channel.polarization,
            seed_nm=self._seeds.get(channel.role, lambda: steady_nm),
            relative_voltage=lambda: supply.voltage_v(output) / table.voltage if table.voltage else 1.0,
        )

    def _laser_output(self) -> wiring.Output:
        if "laser" in self.emulators:
            return cast(wiring.LaserWiring, self.emulators["laser"]).output()
        pulses = _OWN_LASER_HZ * self._clock()
        return wiring.Output(pulses, pulses, pulses)

    def _ceilometer_echo(self, wavelength_nm: float, range_m: Floats) -> Floats:
        return np.interp(range_m, RANGE_M, self._echo.attenuated_backscatter(wavelength_nm, self._clock()))
