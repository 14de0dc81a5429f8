import _thread
import tracemalloc

import numpy as np
import pytest

import analogsim
from analogsim import Computer, InputError
from analogsim.compiler.simd import suits_lanes
from analogsim.solver.runs import SweepInterrupted
from tests.bench import computer
from tests.blocks.parts import block, formula
from tests.solver.random_patches import random_patch

# x = a·sin(w·t)
WAVE = {
    "x": block("integrator", "-1*v", rate="w", scale=-2),
    "v": block("integrator", "x", rate="w", initial="a"),
    "square": {"type": "multiplier", "x": "x", "y": "x"},
    "third": block("pot", "x", k="1 / 3"),
}
WITH_LOGIC = WAVE | {"falls": block("comparator", "-1*x")}
either_way = pytest.mark.parametrize("blocks", [WAVE, WITH_LOGIC], ids=["lanes", "threads"])


def wave(blocks=WAVE, **run_table):
    machine = computer(blocks, {"a": 0.5, "w": 1}, **run_table)
    assert suits_lanes(machine._compiled.program) == (blocks is WAVE)
    return machine


@either_way
@pytest.mark.parametrize("count", [1, 7, 8, 21])
@pytest.mark.parametrize("samples", [2, 5, 1001])
def test_samples_and_figures(blocks, count, samples):
    a, w = np.linspace(0.2, 0.9, count), np.linspace(1, 9, count)
    runs = wave(blocks, samples=samples).sweep({"a": a, "w": w}, signals=["x", "square", "third"])
    x = a[:, None] * np.sin(w[:, None] * runs.t)
    np.testing.assert_allclose(
        [runs["x"], runs["square"], runs["third"]], [-2 * x, x * x, x / 3], atol=1e-7
    )
    np.testing.assert_allclose(runs.extremes("x"), [-2 * a, 2 * a], atol=1e-7)
    np.testing.assert_allclose(runs.extremes("square"), [0 * a, a * a], atol=1e-6)
    np.testing.assert_allclose(runs.final("third"), x[:, -1] / 3, atol=1e-7)
    assert runs.done.all() and not runs.failed.any() and not runs.overloaded.any()


@either_way
def test_an_overload_between_samples_is_seen_in_a_signal_that_is_not_recorded(blocks):
    runs = wave(blocks, samples=2).sweep({"third.k": [1.9999, 2.0001, 1, -2.0001] * 3}, signals=[])
    assert runs.overloaded.tolist() == [False, True, False, True] * 3


@either_way
def test_figures_alone(blocks):
    w = np.linspace(0.5, 2, 20)
    runs = wave(blocks, samples=5001).sweep({"w": w, "a": 0.8}, keep_samples=False)
    np.testing.assert_allclose(runs.mean("v"), 0.8 * np.sin(10 * w) / (10 * w), atol=1e-6)
    with pytest.raises(KeyError, match="not kept"):
        runs["v"]


def test_first_switching_times():
    runs = wave(WITH_LOGIC).sweep({"w": [0.1, 1, 2]}, signals=["falls", "w"])
    np.testing.assert_allclose(runs.first_switch("falls"), [np.nan, np.pi, np.pi / 2])
    assert runs["w"][:, 0].tolist() == [0.1, 1, 2]


@pytest.mark.parametrize("name", ["van-der-pol", "continuous-lag", "bouncing-ball"])
def test_workers_and_neighbours_change_no_bit(name):
    machine = Computer(analogsim.load(name))
    knob, param = next(iter(machine.patch.params.items()))
    values = np.linspace(param.min, param.max, 37)
    one, three = (machine.sweep({knob: values}, workers=n) for n in (1, 3))
    backwards = machine.sweep({knob: values[::-1]})
    for signal in one.signals:
        assert np.array_equal(one[signal], three[signal])
        assert np.array_equal(one[signal], backwards[signal][::-1])
        single = machine.run({knob: values[20]})[signal]
        np.testing.assert_allclose(one[signal][20], single, atol=1e-6 * abs(single).max())


@pytest.mark.parametrize("seed", range(8))
def test_random_patches_agree_with_single_runs(seed):
    blocks, _, _ = random_patch(seed)
    blocks = {n: b | {"f": "sin"} if b.get("f") == "tanh" else b for n, b in blocks.items()}
    machine, starts = computer(blocks, duration=8, show=list(blocks)), np.linspace(-0.9, 0.9, 9)
    assert suits_lanes(machine._compiled.program)
    runs = machine.sweep({"x0.initial": starts})
    for index in (0, 5, 8):
        trace = machine.run({"x0.initial": starts[index]})
        assert runs.overloaded[index] == bool(trace.overloads)
        for name in blocks:
            assert runs[name][index] == pytest.approx(trace[name], abs=1e-7)
            assert np.array(runs.extremes(name))[:, index] == pytest.approx(
                trace.extremes(name), abs=1e-5
            )


def test_runs_that_fail_or_turn_stiff_leave_the_rest_alone():
    blocks = {
        "x": block("integrator", "f", initial=1),
        "f": formula("-g * x * x + k * x"),
        "p": block("pot", "x", k="1 / q"),
    }
    machine = computer(blocks, {"g": 0, "k": 0, "q": 1}, duration=2, samples=9)
    runs = machine.sweep({"g": [0.25, 1.1, 0, 0], "k": [0, 0, 1e7, 0], "q": [1, 1, 1, 0]})
    assert runs.failed.tolist() == [False, True, False, True]
    assert "at t = 0.9090" in runs.errors[1] and "finite" in runs.errors[3]
    t = runs.t
    wanted = [1 / (1 - t / 4), np.where(t < 0.9, 1 / (1 - 1.1 * t), np.nan), t == 0, t * np.nan]
    np.testing.assert_allclose(runs["x"], wanted, atol=1e-7)
    np.testing.assert_allclose(runs.final("x"), [2, np.nan, 0, np.nan], atol=1e-7)


def test_lanes_do_not_follow_a_root_onto_its_other_branch():
    blocks = {
        "u": block("integrator", "-1", initial=-1),
        "f": formula("sqrt(u * u)"),
        "x": block("integrator", "-1*f"),
    }
    start = np.linspace(-0.9, -0.1, 8)
    runs = computer(blocks, duration=1).sweep({"u.initial": start})
    assert runs.final("x") == pytest.approx((start**2 + (start + 1) ** 2) / 2, abs=1e-8)


@either_way
def test_an_interruption_keeps_what_is_done(blocks):
    def progress(done):
        if done > 1e-4:
            _thread.interrupt_main()

    with pytest.raises(SweepInterrupted) as caught:
        wave(blocks, duration=1000, samples=3).sweep(
            {"a": np.full(300_000, 0.5)}, progress=progress
        )
    runs = caught.value.runs
    assert 0 < runs.done.sum() < len(runs)
    np.testing.assert_allclose(
        runs["v"][:, -1], np.where(runs.done, 0.5 * np.cos(1000), np.nan), atol=1e-6
    )


def test_figures_alone_take_little_memory():
    machine = wave(duration=1)
    machine.sweep({"a": [0.5]})
    tracemalloc.start()
    runs = machine.sweep({"a": np.linspace(0, 1, 30_000)}, keep_samples=False, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert runs.done.all() and peak < 60e6  # the samples would take 480 MB


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"aa": [1]}, {}, "did you mean 'a'"),
        ({"a": [1, 2], "w": [1]}, {}, "a has 2, w has 1"),
        ({"a": [np.nan]}, {}, "finite"),
        ({"a": ["x"]}, {}, "numbers"),
        ({"a": []}, {}, "not 0"),
        ({}, {}, "not 0"),
        ({"a": [1]}, {"workers": 0}, "workers"),
        ({"a": np.zeros(10**6)}, {}, "limit of 200,000,000 values"),
    ],
)
def test_mistakes(values, options, message):
    with pytest.raises(InputError, match=message):
        wave().sweep(values, **options)
