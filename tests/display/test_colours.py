import numpy as np
import pytest

from kalidar.display.colours import Colourer, Scale, robust_scale


def test_a_wild_value_does_not_set_the_colours():
    values = np.linspace(1, 2, 5000).reshape(50, 100)
    values[3, 3], values[4, 4], values[5] = 1e30, np.inf, np.nan
    scale = robust_scale(values, "temperature")
    assert (scale.low, scale.high) == pytest.approx((1, 2), abs=0.03)


def test_haze_shows_under_far_noise_that_is_brighter():
    range_km = np.linspace(0.01, 7.7, 400)
    values = 0.4 * (range_km < 1) + np.random.default_rng(0).normal(0, 0.2 * range_km**2, (300, 400))
    assert 0.1 < robust_scale(values, "signal").position(np.array(0.4)) < 0.5


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("fill", [np.nan, 0.0, -4.0, 7.0])
def test_flat_and_empty_pictures_get_a_usable_scale(fill, log):
    scale = robust_scale(np.full((3, 3), fill), "backscatter", log)
    assert scale.low < scale.high
    assert scale.low > 0 or not scale.log


def test_colour_indices_keep_zero_for_no_value():
    values = np.array([np.nan, -5, 1, 10, 100, np.inf], np.float32)
    assert Scale(1, 100, log=True).indices(values).tolist() == [0, 1, 1, 128, 255, 255]


def test_recolouring_only_what_changed_gives_the_whole_picture_and_spares_earlier_ones():
    random, colourer = np.random.default_rng(0), Colourer()
    values, scale, pictures = np.full((30, 8), np.nan, np.float32), Scale(0.1, 10.0, log=True), []
    for step in range(60):
        values = values[1:].copy() if step % 17 == 0 else values.copy()
        values[random.integers(len(values)), random.integers(8) :] = random.choice([np.nan, -1, 0.5, 3, 99])
        scale = Scale(0.0, step + 1.0) if step % 13 == 12 else scale
        pictures.append((colourer.indices(values, scale), scale.indices(values).T))
    for shown, expected in pictures:
        np.testing.assert_array_equal(shown, expected)
