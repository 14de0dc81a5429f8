from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from analogsim import plot
from analogsim.io.plots.style import COLOURS
from analogsim.io.plots.traces import envelope
from tests.bench import run


def wave(size=1, **keys):
    return {"type": "formula", "value": f"{size} * sin(t)", **keys}


@pytest.mark.parametrize("xy", [None, ("a", "b")])
def test_the_curve_reaches_the_pixels(tmp_path, xy):
    plot(run({"a": wave(), "b": wave(0.5)}), tmp_path / "a.png", xy=xy)
    pixels = imread(tmp_path / "a.png")[..., :3]
    assert (abs(pixels - to_rgb(COLOURS[0])).max(axis=2) < 0.05).sum() > 500


def test_signals_are_parted_by_unit_size_and_logic():
    blocks = {"a": wave(), "b": wave(2), "c": wave(100), "d": wave(unit="V")}
    panels = plot(run({**blocks, "tick": {"type": "clock", "period": 4}}, samples=2000)).axes
    assert [len(axes.lines) for axes in panels] == [2, 1, 1, 1]
    assert panels[-1].lines[0].get_xdata().tolist()[:4] == [0, 2, 4, 6]


def test_busy_signals_get_a_panel_each():
    assert len(plot(run({"a": wave(), "b": wave(2)}, duration=400)).axes) == 2


def test_no_two_curves_in_a_panel_look_alike():
    [axes] = plot(run({f"x{i}": wave(20 + i) for i in range(20)})).axes
    assert len({to_rgb(line.get_color()) for line in axes.lines}) == 20


def test_users_text_stays_text(tmp_path):
    label = "_$\\frac{$ <b>&--\x01 " + "long " * 100
    figure = plot(run({"a": wave(label=label), "b": wave()}), tmp_path / "a.svg")
    ElementTree.parse(tmp_path / "a.svg")
    assert figure.axes[0].get_legend().get_texts()[0].get_text().startswith("_$\\frac{$ <b>&")
    assert figure.axes[0].get_position().width > 0.8


@pytest.mark.parametrize("xy", [None, ("t", "a")])
def test_a_blow_up_can_be_drawn(tmp_path, xy):
    values = {"a": np.array([1, -1.7e308, 1.7e308, np.inf])}
    plot(replace(run({"a": wave()}, samples=4), _values=values), tmp_path / "a.pdf", xy=xy)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_an_envelope_keeps_peaks_and_the_quiet_after_a_burst():
    times = np.append(np.linspace(0, 1, 10_001), [50, 60, 100])
    values = np.append(np.arange(10_001) % 2, [7, 0, 0])
    fewer, kept = envelope(times, values, 100)
    assert len(fewer) <= 400
    assert set(fewer[kept == 7]) == {50}
    assert (fewer[0], fewer[-1]) == (0, 100)
