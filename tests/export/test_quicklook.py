import io
from contextlib import closing

import numpy as np
import pytest
from matplotlib import image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from kalidar.display.frame import View
from kalidar.display.history import History
from kalidar.display.overview import Overview
from kalidar.errors import InputError
from kalidar.export.quicklook import draw_quicklook, save_quicklook
from kalidar.model.plan import Plan
from kalidar.storage.session import Session
from tests.export import sessions
from tests.export.sessions import START_S


def draw(path):
    with closing(Overview([path])) as overview:
        figure = draw_quicklook(overview.tracks(), overview.setup, overview.plan, overview.bad_periods)
    FigureCanvasAgg(figure).draw()
    return figure


def words_in(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def is_coloured(axes, minute):
    x, y = axes.transData.transform(((START_S + 60 * minute) / 86400, 1.0)).astype(int)
    red, green, blue, _ = np.asarray(axes.figure.canvas.buffer_rgba())[-y, x]
    return not red == green == blue


def test_labels_gaps_bad_periods_and_features(tmp_path):
    figure = draw(sessions.write(tmp_path / "a.h5"))
    for wanted in (
        "SIMULATED",
        "$\\Roof$",
        "2024-03-09 00:00 to 00:30 UTC",
        "1/(Mm sr)",
        "00:20",
        "Marked bad",
    ):
        assert wanted in words_in(figure)
    product = figure.axes[1]
    assert product.get_title(loc="left") == "zeta: Particle backscatter"
    assert [is_coloured(product, minute) for minute in (2.5, 6.5, 15, 25.5)] == [True, False, False, True]
    heights_km = {line.get_label(): np.nanmax(line.get_ydata()) for line in product.lines}
    assert heights_km == pytest.approx({"Cloud base": 1.4, "Boundary layer": 0.6})  # along a beam at 60°


def test_a_lone_profile_is_a_line_and_real_data_are_not_marked(tmp_path):
    figure = draw(sessions.write(tmp_path / "a.h5", times_s=[np.nan], simulated=False))
    np.testing.assert_allclose(figure.axes[1].lines[0].get_xdata(), sessions.backscatter(0) * 1e6, rtol=1e-6)
    assert "SIMULATED" not in words_in(figure)


def test_profiles_without_stamps_are_counted_not_dated(tmp_path):
    words = words_in(draw(sessions.write(tmp_path / "a.h5", times_s=[np.nan] * 5)))
    assert "Profile number" in words
    assert "UTC" not in words


def test_a_live_history_can_be_drawn(tmp_path):
    history = History()
    with Session(sessions.write(tmp_path / "a.h5")) as session:
        history.set_setup(session.setup)
        with pytest.raises(InputError, match="no profile"):
            save_quicklook(tmp_path / "latest.png", history.tracks(), session.setup, Plan())
        for profile in session:
            history.add_profile(profile)
    save_quicklook(tmp_path / "latest.png", history.tracks(), session.setup, Plan())
    pixels = image.imread(io.BytesIO((tmp_path / "latest.png").read_bytes()))
    assert np.mean(pixels[..., 0] != pixels[..., 2]) > 0.2


def test_a_zoom_sets_both_axes_and_the_heading(tmp_path):
    with closing(Overview([sessions.write(tmp_path / "a.h5")])) as overview:
        zoom = View((sessions.START_S + 120, sessions.START_S + 480), (300.0, 900.0))
        figure = draw_quicklook(overview.tracks(), overview.setup, overview.plan, zoom=zoom)
    assert 86400 * np.array(figure.axes[0].get_xlim()) == pytest.approx(zoom.time_s, abs=0.01)
    assert figure.axes[0].get_ylim() == pytest.approx((0.3, 0.9))
    assert "00:02 to 00:08" in figure.get_suptitle()
