import tomllib

import numpy as np
import pytest

from analogsim import Computer, Patch
from analogsim.analysis.design import design
from analogsim.io.plots.sweeps import KINDS, chosen_plot, plot_runs

from .test_command import GROWTH


@pytest.fixture(scope="module")
def computer():
    return Computer(Patch(tomllib.loads(GROWTH) | {"title": r"$\bad{$ <b>"}))


@pytest.mark.parametrize(
    ("vary", "has_samples", "wanted"),
    [
        ({"a": "0:1:30"}, True, ("family", ["a"])),
        ({"a": "0:1:30"}, False, ("response", ["a"])),
        ({"a": "1,2", "b": "1,2,3"}, True, ("family", ["a"])),
        ({"a": "0:1:9", "b": "3,1,2"}, True, ("map", ["a", "b"])),
        ({"c": "normal:0:1", "a": "0:1:9", "b": "log:9:1:9"}, True, ("map", ["a", "b"])),
        ({"a": "normal:0:1"}, True, ("bands", [])),
        ({"a": "0:1:9", "b": "normal:0:1"}, True, ("bands", [])),
        ({"a": "normal:0:1", "b": "normal:0:1"}, False, ("response", [])),
    ],
)
def test_the_kind_suits_the_sweep(vary, has_samples, wanted):
    assert chosen_plot(design(vary), has_samples, None, None, None) == wanted


def test_a_map_has_each_figure_in_its_cell_and_marks_the_failures(computer, tmp_path):
    runs = computer.sweep(design({"g": "log:3:0.03:7", "a": "0.8,0.2,0.4"}), keep_samples=False)
    drawing = plot_runs(runs, tmp_path / "map.png")
    axes = drawing.axes[0]
    g, a = np.meshgrid(np.geomspace(0.03, 3, 7), [0.2, 0.4, 0.8])
    wanted = np.where(2 * a * g < 1, a / (1 - 2 * a * g), np.nan)
    values, failures = (axes.collections[n].get_array() for n in (0, -1))
    np.testing.assert_allclose(values.filled(np.nan), wanted, rtol=1e-6)
    assert np.array_equal(~failures.mask, np.isnan(wanted))
    assert axes.get_xscale() == "log" and "0.1" in [t.get_text() for t in axes.get_xticklabels()]
    assert [text.get_text() for text in drawing.legends[0].texts] == ["overloaded", "failed"]


def test_bands_are_percentiles(computer):
    axes = plot_runs(computer.sweep(design({"a": "0:1:101", "g": 0})), kind="bands").axes[0]
    heights = [band.get_paths()[0].vertices[:, 1] for band in axes.collections]
    spans = [(band.min(), band.max()) for band in heights]
    np.testing.assert_allclose(spans, [(0, 1), (0.05, 0.95), (0.25, 0.75)], atol=1e-9)
    assert axes.lines[0].get_ydata() == pytest.approx(0.5)


def test_a_family_is_thinned_and_not_flattened_by_a_blow_up(computer):
    drawing = plot_runs(computer.sweep({"g": [*np.linspace(0, 0.5, 150), 1.0001]}))
    axes, bar = drawing.axes
    assert len(axes.lines) == 100 and axes.get_ylim()[1] < 1.1 and bar.get_ylabel() == "g"
    assert "1 failed" in drawing.get_supxlabel()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("vary", [{"g": "3,4", "a": "1,2"}, {"g": "1e-30,0", "f2": "1,2"}])
def test_runs_that_all_fail_or_are_all_alike(computer, tmp_path, kind, vary):
    runs = Computer(computer.patch.replace(params={"f2": 1})).sweep(design(vary), samples=3)
    plot_runs(runs, tmp_path / "o.svg", kind=kind)
    assert "4 runs" in (tmp_path / "o.svg").read_text(encoding="utf-8")
