"""The things that can be pictured, and which of them to show unless the operator chooses."""

from collections.abc import Mapping
from dataclasses import dataclass

from kalidar.display.track import SIGNAL, Track, TrackId
from kalidar.model.plan import Plan
from kalidar.model.polarisation import polarisation_of
from kalidar.model.quantities import CODED, MEASURED
from kalidar.model.setup import Channel, Mode

Tracks = Mapping[TrackId, Track]


@dataclass(frozen=True)
class Layer:
    track: TrackId
    variable: str

    @property
    def measured(self) -> "Layer":
        """The value that this layer is the error of, or else itself."""
        return Layer(self.track, self.variable.removesuffix("_error").removesuffix("_systematic"))

    @property
    def error(self) -> "Layer":
        return Layer(self.track, f"{self.variable}_error")

    def title(self, tracks: Tracks) -> str:
        track = tracks[self.track]
        label = track.quantity(self.variable).label
        return f"{self.track.name if self.track.is_product else channel_title(track.channel)}: {label}"


def channel_title(channel: Channel) -> str:
    wavelength = f"{channel.wavelength_nm:.4g} nm" if channel.wavelength_nm else None
    detector = {Mode.ANALOG: "analog", Mode.PHOTON_COUNTING: "counting"}.get(channel.mode)
    line = channel.role and f"{channel.role}-line"
    about = ", ".join(filter(None, [wavelength, polarisation_of(channel), detector, line]))
    return f"{channel.id} ({about})" if about else channel.id


def all_layers(tracks: Tracks) -> list[Layer]:
    """Products first, each value followed by its errors, and diagnostics last."""
    rank = {name: place for place, name in enumerate(MEASURED)}

    def order(layer: Layer) -> tuple[int, str]:
        return rank.get(layer.measured.variable, len(rank)), layer.variable

    return [
        layer
        for key in sorted(tracks, key=lambda key: not key.is_product)
        for layer in sorted(
            (Layer(key, name) for name in tracks[key].variables if name not in CODED), key=order
        )
    ]


def first_choice(tracks: Tracks, plan: Plan) -> Layer | None:
    """The first product that has answered; until then, the signal that it is made from."""
    products = [TrackId(job.name, True) for job in plan.jobs] or [key for key in tracks if key.is_product]
    if products and products[0] in tracks and (variable := tracks[products[0]].main_variable):
        return Layer(products[0], variable)
    signals = [TrackId(job.channels[0], False) for job in plan.jobs]
    signals += sorted(tracks, key=lambda key: tracks[key].channel.mode is Mode.AUXILIARY)
    return next((Layer(key, SIGNAL) for key in signals if key in tracks and not key.is_product), None)


def companion(layer: Layer, tracks: Tracks) -> Layer | None:
    """What goes under a picture: a value's error, an error's value, or a signal's product."""
    if not layer.track.is_product:
        product = product_beside(layer, tracks)
        return Layer(product.id, product.main_variable) if product and product.main_variable else None
    track = tracks[layer.track]
    wanted = (layer.error.variable, layer.measured.variable, *track.variables)
    other = next(
        (name for name in wanted if name not in (layer.variable, *CODED) and name in track.variables), None
    )
    return Layer(layer.track, other) if other else None


def product_beside(layer: Layer, tracks: Tracks) -> Track | None:
    """The layer's own product, or for a signal the first one, preferably made from it."""
    if layer.track.is_product:
        return tracks[layer.track]
    products = [track for track in tracks.values() if track.id.is_product]
    return min(products, key=lambda track: track.channel.id != layer.track.name, default=None)
