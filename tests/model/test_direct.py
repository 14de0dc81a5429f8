"""Equations run as they are written, with no circuit."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw

import analogsim
from analogsim import Computer, InputError, RunError, limits, read
from analogsim.hardware.synthesis import patching
from analogsim.language.files import equation_examples

from ..cli.conftest import cli as cli
from ..equations.solving import assert_close

GROWTH = "x' = x; x(0) = 1\ny' = 2*y(t - 0.1); y(0) = 1\nt = 0 to 80"
SPRING = "k = 4\nx'' = -k*x\nx(0) = 1\n"


@pytest.fixture
def no_circuits(monkeypatch):
    monkeypatch.setattr(patching, "unscaled_patch", lambda model: pytest.fail("it was mechanized"))


@pytest.mark.parametrize("name", equation_examples())
def test_a_shipped_file_runs_as_its_circuit_does(name):
    direct, circuit = Computer(read(name)).run(), Computer(analogsim.load(name)).run()
    assert direct.signals == circuit.signals
    until = 300 if name == "duffing" else None  # after which its chaos has parted any two runs
    for signal in direct:
        assert_close(direct[signal][:until], circuit[signal][:until])


@pytest.mark.usefixtures("no_circuits")
def test_growth_through_sixty_decades():
    trace = Computer(read(GROWTH)).run()
    # The slowest root of s = 2·exp(−0.1·s), with its residue for a past that stands at 1.
    root = lambertw(0.2).real / 0.1
    assert trace.final("x") == pytest.approx(np.exp(80), rel=1e-6)
    assert trace.final("y") == pytest.approx(2 / root / (1 + 0.1 * root) * np.exp(80 * root), 1e-6)
    assert trace.warnings == ()


# Each has a small part that is quicker than the rest, so that only its own error sets the steps.
SIZES = {
    "a start value": ("x'' = -400x; x(0) = a", lambda t: np.cos(20 * t)),
    "a force, from rest": ("x'' = -400x + 399a*sin(t)", lambda t: np.sin(t) - np.sin(20 * t) / 20),
    "one link of several": (
        "u' = -u; u(0) = 1\nx'' = -400x + 401a*u",
        lambda t: np.exp(-t) - np.cos(20 * t) + np.sin(20 * t) / 20,
    ),
    "a late step": (
        "x'' = -400x + (400a if t > 1 else 0)",
        lambda t: (t > 1) * (1 - np.cos(20 * (t - 1))),
    ),
    "a lag": (
        "x' = -5pi*x(t - 0.1); x(t < 0) = a*cos(5pi*t)",
        lambda t: np.cos(5 * np.pi * t),
    ),
    "a stiff part": (
        "u'' = -u; u'(0) = 1\nx' = -1e7*(x - a*u) + a*u'",
        np.sin,
    ),
}


@pytest.mark.parametrize("size", [1e-24, 1e-12, 1, 1e12])
@pytest.mark.parametrize("kind", SIZES)
def test_a_parameter_moves_by_decades_with_no_loss(kind, size):
    text, shape = SIZES[kind]
    turned = Computer(read(f"a = 1\n{text}")).run({"a": size})
    written = Computer(read(f"a = {size}\n{text}")).run()
    assert_close(turned["x"], size * shape(turned.t))
    assert (turned["x"] == written["x"]).all()
    assert turned.warnings == ()


def test_a_sweep_over_decades_is_as_accurate():
    sizes = np.logspace(-12, 12, 9)
    text, shape = SIZES["one link of several"]
    runs = Computer(read(f"a = 1\n{text}")).sweep({"a": sizes})
    assert_close(runs["x"] / sizes[:, None], shape(runs.t))


def test_a_large_model_of_small_values():
    cells = [f"x{i}'' = -400*x{i} + 399*a*sin(t)" for i in range(400)]
    trace = Computer(read("\n".join(["a = 1", *cells]))).run({"a": 1e-12}, signals="x7")
    assert_close(trace["x7"], 1e-12 * SIZES["a force, from rest"][1](trace.t))


def test_what_rounding_leaves_of_a_balance_is_not_followed():
    trace = Computer(read("x'' = -9.81 + 9.81*(sin(t)^2 + cos(t)^2) + 0*exp(x)")).run()
    assert trace.effort.steps < 1000
    assert abs(trace["x"]).max() < 1e-12


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("x' = 1\ny' = log(x - 1)", 2, "y: at t = 0, its derivative has no finite value"),
        ("x' = 1\n\ny' = 1e-3/(1 - x)", 3, "y: at t = 1, its derivative has no finite value"),
        ("z' = y\nx' = 1\ny = sqrt(2 - x)", 3, "y: at t = 2, it has no finite value"),
        ("a = 1\nx' = x^2; x(0) = a", 2, "x: at t = 1, its value grows without bound"),
        ("x(0) = 1\nx'' = -1/x^2", 2, "x': at t = 1.1107"),
        ("y = 1 - t\nx' = x(t - y)", 2, "x(t - y): at t = 1, its lag has gone below zero"),
        ("x' = -1; x(0) = 1\ny' = x^0.7", 2, "y: at t = 1.00000"),
    ],
)
def test_a_failure_names_the_line_and_the_variable(text, line, words):
    with pytest.raises(RunError) as failure:
        Computer(read(text)).run()
    assert failure.value.problem.line == line
    assert words in str(failure.value)


def test_a_knob_that_cannot_be_run_names_its_line():
    model = read("tau = 1\nx' = 1 - x(t - tau)")
    with pytest.raises(InputError, match=r"equations:2: x\(t - tau\): .* must be 0 or more"):
        Computer(model).run({"tau": -1})


def test_read_takes_a_path_a_name_a_text_and_a_patch(tmp_path):
    (tmp_path / "spring.eq").write_text(SPRING)
    assert read(tmp_path / "spring.eq").variables == read(SPRING).variables
    assert read(tmp_path / "spring") == read(str(tmp_path / "spring.eq"))
    assert read("lorenz") == read(analogsim.load("lorenz")) != read("duffing")
    with pytest.raises(TypeError, match="a path, a name, a text"):
        read(3)


def test_a_model_is_immutable_and_can_be_pickled():
    model = read(SPRING)
    with pytest.raises(AttributeError):
        model.title = "other"
    with pytest.raises(TypeError):
        model.variables["y"] = model.variables["x"]
    for each in (model, read("lorenz"), read("national-economy").with_params({})):
        assert pickle.loads(pickle.dumps(each)) == each
    trace = Computer(pickle.loads(pickle.dumps(model.with_params({"k": 9})))).run()
    assert_close(trace["x"], np.cos(3 * trace.t))
    assert_close(trace["x'"], -3 * np.sin(3 * trace.t))


@pytest.mark.usefixtures("no_circuits")
def test_a_model_is_saved_as_a_patch_of_formulas(tmp_path):
    text = "x' = 1 - x(t - y)\ny = 1 + sin(t)/2\nx(t < 2) = t\nz'' = -z + x'\nt = 2 to 9"
    analogsim.save(read(text), tmp_path / "out.patch.toml")
    direct, saved = (Computer(read(each)).run() for each in (text, tmp_path / "out.patch.toml"))
    for name in ("x", "y", "z"):
        assert_close(saved[name], direct[name])


def test_changes_to_a_model_go_back_into_its_patch():
    patch = analogsim.load("lorenz")
    assert Computer(patch).patch is patch
    changes = {"rho": 20, "x.initial": 0.25}
    assert Computer(read(patch).with_params(changes)).patch == patch.with_params(changes)


def test_the_functions_about_hardware_mechanize_a_model():
    model = read(SPRING)
    assert analogsim.mechanize(model) == analogsim.mechanize(SPRING)
    assert [finding for finding in analogsim.check(model) if finding.fault] == []
    assert analogsim.sheet(model, "that").patch.machine == "that"
    for make in (analogsim.scale, analogsim.adapt, analogsim.realistic):
        trace = Computer(make(model, "that")).run()
        assert_close(trace["x"], np.cos(2 * trace.t), 0.2 if make is analogsim.realistic else 1e-6)
    assert analogsim.component_knobs(model, "that")[1]


@pytest.mark.usefixtures("no_circuits")
@pytest.mark.parametrize(
    "line",
    [
        "run spring.eq --set k=1e6 --signals x_dot",
        "sweep spring.eq --vary k=1,9",
        "loops spring.eq",
        "test spring.eq",
    ],
)
def test_a_command_that_is_not_about_hardware_makes_no_circuit(cli, line):
    Path("spring.eq").write_text(SPRING)
    done = cli(line)
    assert (done.status, done.err) == (0, "")


def test_a_command_may_still_name_a_block_of_the_circuit(cli):
    Path("decay.eq").write_text("k = 0.5\nx' = -k*x\nx(0) = 1")
    half = analogsim.load("decay.eq").knobs.value("x_self.k", {}) / 2
    assert cli(f"run decay.eq --set x_self.k={half} --signals x,x_self -o out.csv").status == 0
    table = analogsim.read_table("out.csv")
    assert_close(table.columns["x"], np.exp(-0.25 * table.times))
    assert "did you mean 'x'" in cli("run decay.eq --signals xx").err


def test_too_many_equations_are_refused_before_they_are_parsed(monkeypatch):
    monkeypatch.setattr("analogsim.language.tokens.lines", lambda text: pytest.fail("parsed"))
    with pytest.raises(InputError, match="more equations than the limit of 100,000"):
        read("\n".join(f"x{i}' = 1" for i in range(limits.BLOCKS + 1)))


def test_too_large_a_circuit_is_refused_before_it_is_wired(monkeypatch):
    monkeypatch.setattr(limits, "BLOCKS", 100)
    monkeypatch.setattr(patching, "choose", lambda *_: pytest.fail("signs were chosen"))
    with pytest.raises(InputError, match="needs about 120 blocks, and the limit is 100"):
        analogsim.mechanize("\n".join(f"x{i}' = 2 - 3*x{i}" for i in range(40)))
