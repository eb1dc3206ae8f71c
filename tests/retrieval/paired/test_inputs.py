import numpy as np
import pytest

from kalidar.display.layers import channel_title
from kalidar.errors import InputError
from kalidar.model.setup import Channel, Mode
from kalidar.retrieval.paired.inputs import POLARISED_PAIR, RAMAN_PAIR, VAPOUR_PAIR
from tests.retrieval.raman.lidar import RamanLidar


def channels(text):
    """As `532pA 607oC`: wavelength, polarisation, and analog or counting."""
    modes, range_m = {"A": Mode.ANALOG, "C": Mode.PHOTON_COUNTING}, np.arange(1.0, 50.0)
    return [Channel(w, float(w[:-2]), modes[w[-1]], range_m, polarization=w[-2]) for w in text.split()]


@pytest.mark.parametrize(
    ("inputs", "station", "chosen"),
    [
        (RAMAN_PAIR, "1064oA 532oC 607oC 355oA 355oC 387oA 387oC 408oC", "355oC 387oC"),
        (RAMAN_PAIR, "608oA 532sA 532pA", "532pA 608oA"),
        (RAMAN_PAIR, "530oC 532oC", "532oC 530oC"),
        (RAMAN_PAIR, "308oC 332oC", "308oC 332oC"),
        (RAMAN_PAIR, "355oC 408oC 607oC 532sC", ""),
        (RAMAN_PAIR, "0pA 0sA", ""),
        (POLARISED_PAIR, "355oA 532sC 532pC 532sA 532pA", "532pA 532sA"),
        (POLARISED_PAIR, "355pA 532sA", ""),
        (VAPOUR_PAIR, "355oC 387oA 387oC 407oC", "407oC 387oC"),
        (VAPOUR_PAIR, "532oA 607oA 660oA", "660oA 607oA"),
        (VAPOUR_PAIR, "355oC 408oC 607oC", ""),
    ],
)
def test_the_pair_that_is_picked(inputs, station, chosen):
    best = next(iter(inputs.preferred(channels(station))), ())
    assert [channel.id for channel in best] == chosen.split()


@pytest.mark.parametrize(
    ("method", "named", "words"),
    [
        ("raman", ("nitrogen", "elastic"), "elastic channel first"),
        ("raman", ("elastic", "water"), "nitrogen's lies at 387 nm"),
        ("raman-classical", ("elastic", "elastic"), "two different channels"),
        ("water-vapour", ("nitrogen", "water"), "water-vapour channel first"),
        ("water-vapour", ("water", "elastic"), "not one laser's Raman lines"),
        ("depolarisation", ("cross", "parallel"), "parallel channel first"),
        ("depolarisation", ("parallel", "nitrogen"), "different wavelengths"),
    ],
)
def test_a_pair_that_cannot_be_one_is_refused(method, named, words):
    with pytest.raises(InputError, match=words):
        RamanLidar().chain(method, channels=named)


def test_a_channels_title_gives_its_polarisation():
    titles = [channel_title(channel) for channel in channels("532pA 532sC 532oA")]
    assert titles == [
        "532pA (532 nm, parallel, analog)",
        "532sC (532 nm, cross, counting)",
        "532oA (532 nm, analog)",
    ]
