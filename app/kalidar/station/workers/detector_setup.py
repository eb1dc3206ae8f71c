"""From a station's channels to the detector's settings, and from those to the layout of a session."""

from collections.abc import Collection, Mapping

from kalidar.formats.parsing.gates import gate_centres_m
from kalidar.model.setup import Channel, Mode
from kalidar.station.file.config import StationConfig
from kalidar.station.file.tables import ChannelTable
from kalidar.station.workers.wavelength_lock import target_vacuum_nm
from kalidar_instruments.roles import Detection, DetectorSettings, InputSettings, Memory

_MEMORIES: dict[str, Memory] = {"a": "A", "b": "B"}


def channels_in(config: StationConfig, modes: Collection[str]) -> dict[str, ChannelTable]:
    return {name: channel for name, channel in config.channels.items() if channel.mode in modes}


def source_of(channel: ChannelTable) -> tuple[int, Detection, Memory]:
    return channel.input, Detection(channel.mode), _MEMORIES[channel.memory]


def detector_settings(config: StationConfig, channels: Mapping[str, ChannelTable]) -> DetectorSettings:
    assert config.detector
    sources = [source_of(channel) for channel in channels.values()]
    inputs = tuple(
        InputSettings(
            number,
            modes=tuple(sorted({mode for input_, mode, _ in sources if input_ == number})),
            memories=tuple(sorted({memory for input_, _, memory in sources if input_ == number})),
            input_range_mv=config.input(number).input_range_mv,
            discriminator=config.input(number).discriminator_mv,
            cabling=config.input(number).triggers,
            counts_only=config.input(number).counts_only,
        )
        for number in sorted({source[0] for source in sources})
    )
    table, alternating = config.detector, len({channel.memory for channel in config.channels.values()}) == 2
    return DetectorSettings(inputs, table.shots, table.gates, table.gate_width, alternating)


def session_channel(
    config: StationConfig, name: str, in_force: DetectorSettings, first_gate_m: float = 0.0
) -> Channel:
    table = config.channels[name]
    settings = next(settings for settings in in_force.inputs if settings.input == table.input)
    mode = Mode(table.mode)
    details = (
        {"input_range_mv": settings.input_range_mv}
        if mode is Mode.ANALOG
        else {"discriminator_mv": settings.discriminator}
    )
    wavelength_nm = table.wavelength_nm or 0.0
    if table.role and config.wavelength:
        wavelength_nm = target_vacuum_nm(config.wavelength, table.role)
    return Channel(
        name,
        wavelength_nm,
        mode,
        first_gate_m + gate_centres_m(in_force.gates, in_force.gate_width_m),
        dtype="float32" if mode is Mode.ANALOG else "uint32",
        role=table.role,
        polarization=table.polarization,
        details={key: value for key, value in details.items() if value is not None},
    )
