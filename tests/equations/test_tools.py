"""Arrays, events and scenarios in each command, against closed forms."""

import csv
import io
import json
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

import analogsim
from analogsim.cli.main import main

G = 9.81
FILES = {
    "throw": """a = 0.5 in [0.05, 1.5]; v = 20 in [1, 40]
x'' = 0; x'(0) = v*cos(a)
y'' = -9.81; y'(0) = v*sin(a)
stop when y < 0
t = 0 to 10
scenario high: a = 1.2
scenario fast: v = 30
""",
    "ball": """e = 0.8 in [0.6, 1]
y'' = -9.81; y(0) = 10
when y < 0: y' := -e*y'
t = 0 to 5
""",
    "dosing": """dose = 100 in [0, 500]; k = 0.2 in [0.01, 1]
gut' = -1.2 gut
blood' = 1.2 gut - k*blood
every 8 from 0 to 24: gut := gut + dose
t = 0 to 40
""",
    "grid": """n = 3
r[1..2] = [1, 2] in [0, 4]
for i in 1..n:
    A[i,j]' = -r[j]*A[i,j] for j in 1..2
    A[i,j](0) = i for j in 1..2
t = 0 to 1
expect A[3,1](1) = 3/exp(1)
scenario small: n = 2, r = 3
""",
    "robertson": """a' = -0.04a + 1e4 b*c
b' = 0.04a - 1e4 b*c - 3e7 b^2
c' = 3e7 b^2
a(0) = 1
t = 0 to 1e11
""",
}


@pytest.fixture(autouse=True)
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(f"{name}.eq").write_text(text)

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        content = json.loads(out) if "--json" in line else None
        return SimpleNamespace(status=status, out=out, err=err, json=content)

    return run


def columns(text):
    headings, *rows = csv.reader(io.StringIO(text))
    cells = np.array([[cell or "nan" for cell in row] for row in rows], float)
    return dict(zip(headings, cells.T, strict=True))


def write(name, **series):
    rows = np.column_stack(list(series.values()))
    np.savetxt(name, rows, delimiter=",", header=",".join(series), comments="")


def flight(a, v=20):
    return 2 * v * np.sin(a) / G


def test_run_tells_when_and_why_it_stopped(cli):
    assert f'ended at t = {flight(0.5):.9g}, by "stop when y < 0"' in cli("run throw").out
    stopped = cli("run throw --json").json["stopped"]
    assert stopped == {"event": "stop when y < 0", "time": pytest.approx(flight(0.5))}
    dosed = cli("run dosing --json").json
    assert (dosed["events"], dosed["stopped"]) == ({"every 8 from 0 to 24": [0, 8, 16, 24]}, None)


def test_options_take_sizes_arrays_and_elements(cli):
    line = 'run grid --set n=5 --set r=3 --set r[2]=4 --signals "A[5,1],A[4,2]" -o -'
    found = columns(cli(line).out)
    assert found["A[5,1]"] == pytest.approx(5 * np.exp(-3 * found["t"]))
    assert found["A[4,2]"] == pytest.approx(4 * np.exp(-4 * found["t"]))
    assert len(cli("run grid --signals A --json").json["signals"]) == 6
    assert "did you mean 'n'" in cli("run grid --set nn=2").err
    assert "n is a size" in cli("sweep grid --vary n=2,3").err


@pytest.mark.parametrize(
    "line",
    [
        *("run", "loops", "test", "check", "scale", "sheet", "mechanize", "sector --keep A"),
        *("sweep --vary r", "goal --free r --reach A[2,1](1)=1", "stress --throw A[1,1]>2"),
    ],
)
def test_every_command_takes_a_size_and_passes_on_the_notes(cli, line):
    Path("grid.eq").write_text(FILES["grid"] + "idle = 1\n")
    name, _, rest = line.partition(" ")
    done = cli(f"{name} grid --set n=2 {rest} --json")
    assert done.status == 0, done.err
    assert [note.split(": ")[0] for note in done.json["notes"][:2]] == ["grid.eq:9", "grid.eq:7"]


def test_scenarios_are_compared_though_they_stop_at_different_times(cli):
    found = cli("run throw --scenario base,high,fast --plot s.png -o s.csv --json").json
    table = columns(Path("s.csv").read_text())
    for name, (a, v) in {"base": (0.5, 20), "high": (1.2, 20), "fast": (0.5, 30)}.items():
        assert found["scenarios"][name]["stopped"]["time"] == pytest.approx(flight(a, v))
        flying = ~np.isnan(x := table[f"{name}: x"])
        assert x[flying] == pytest.approx(v * np.cos(a) * table["t"][flying])
        assert table["t"][flying][-1] == pytest.approx(flight(a, v))
    assert "did you mean 'high'" in cli("run throw --scenario hihg,fast").err
    assert "A[3,2]  base" in cli("run grid --scenario base,small --plot g.png").out


def test_one_scenario_is_a_set_of_values_that_set_overrides(cli):
    modes = cli("loops grid --scenario small --set r[1]=1 --json").json["modes"]
    assert sorted(mode["eigenvalue"][0] for mode in modes) == [-3, -3, -1, -1]
    assert "takes one --scenario" in cli("loops throw --scenario high,fast").err


def test_a_logarithmic_time_axis_gets_samples_to_suit(cli):
    assert "try --logx" in cli("run robertson --plot r.png").err
    found = columns(cli("run robertson --logx --logy --plot r.png -o -").out)
    steps = np.diff(np.log(found["t"][1:]))
    assert steps == pytest.approx(steps[0])
    assert found["b"][1] < 0.02 * found["b"].max()
    assert np.interp(40, found["t"], found["a"]) == pytest.approx(0.7158271, abs=1e-4)  # Hairer
    trace = analogsim.Computer(analogsim.read("robertson")).run()
    [line] = analogsim.plot(trace, signals=["b"], logx=True).axes[0].lines
    assert line.get_ydata().max() == pytest.approx(3.6487e-5, rel=1e-3)


def test_a_plot_has_both_sides_of_each_jump():
    trace = analogsim.Computer(analogsim.read("ball")).run(samples=11)
    [line] = analogsim.plot(trace, signals=["y'"]).axes[0].lines
    speed = np.sqrt(20 * G)
    assert (line.get_ydata().min(), line.get_ydata().max()) == pytest.approx((-speed, 0.8 * speed))


def test_a_long_array_is_a_map_and_a_plate_is_snapshots():
    rod = analogsim.read("u[i]' = i for i in 1..20\nt = 0 to 1")
    [mesh] = analogsim.plot(analogsim.Computer(rod).run(samples=3)).axes[0].collections
    assert np.asarray(mesh.get_array()) == pytest.approx(np.outer(range(1, 21), [0, 0.5, 1]))
    plate = analogsim.read("for i in 1..3:\n  u[i,j]' = 10i + j for j in 1..4\nt = 0 to 1")
    last = analogsim.plot(analogsim.Computer(plate).run()).axes[3]
    wanted = np.add.outer([10, 20, 30], [1, 2, 3, 4])
    assert np.asarray(last.collections[0].get_array()) == pytest.approx(wanted)


@pytest.mark.parametrize("more", ["", "--plot s.png", "--plot s.png --kind bands --logx"])
def test_a_sweep_reads_each_run_up_to_its_own_stop(cli, more):
    found = columns(cli(f"sweep throw --vary a=0.3:1.3:6 -o - {more}").out)
    reach = 400 * np.sin(2 * found["a"]) / G
    assert found["final(x)"] == pytest.approx(reach)
    assert found["mean(x)"] == pytest.approx(reach / 2)
    assert found["stopped at"] == pytest.approx(flight(found["a"]))


def test_a_sweep_varies_a_whole_array_together(cli):
    found = columns(cli("sweep grid --vary r=0:4:9 -o -").out)
    for name in ("final(A[1,1])", "final(A[1,2])"):
        assert found[name] == pytest.approx(np.exp(-found["r"]))


def test_a_goal_reads_a_stopped_run_at_its_end_and_never_beyond(cli):
    found = cli("goal throw --free a --reach x(end)=30 --plot g.png --json").json
    assert found["params"]["a"] == pytest.approx(np.arcsin(30 * G / 400) / 2, rel=1e-5)
    found = cli("goal throw --free a --reach x(3)=30 --reach y(3.2)>0 --json").json
    assert found["params"]["a"] == pytest.approx(np.pi / 3, rel=1e-5)
    missed = cli("goal throw --free a --reach x(10)=30")
    assert missed.status == 1
    assert "by stop when y < 0, and so never reaches t = 10" in missed.err
    assert "A is an array; name an element" in cli("goal grid --free r --reach max(A)=1").err


def test_loops_end_where_the_run_does(cli):
    assert "never reaches t = 5" in cli("loops throw --at 5").err
    times = cli("loops throw --over-time --json").json["over_time"]["t"]
    assert times[-1] == pytest.approx(flight(0.5), rel=1e-5)


def test_an_equilibrium_is_not_moved_by_an_event_on_the_way_to_it():
    model = analogsim.read("x' = 1 - x\nwhen x > 0.5: x := 0")
    linear = analogsim.linearize(model, equilibrium=True)
    assert linear.values["x"] == pytest.approx(1)
    assert any("may never rest" in note and "when x > 0.5" in note for note in linear.notes)


def test_a_sector_lasts_as_long_as_the_full_run():
    made = analogsim.sector("throw.eq", ["x"], "x.patch.toml")
    assert analogsim.Computer(made.patch).run().final("x") == pytest.approx(
        400 * np.sin(1) / G, rel=1e-5
    )
    assert all(verdict.passed for verdict in analogsim.verify(made.patch))


def test_a_sector_keeps_its_timed_events_and_its_indices():
    text = FILES["dosing"] + "at 30: gut := 0"
    assert not analogsim.sector(analogsim.read(text), ["gut"], "gut.patch.toml").inputs
    made = analogsim.sector("grid.eq", ["A[1,2]"], "a.patch.toml")
    assert all(verdict.passed for verdict in analogsim.verify(made.patch))


def test_a_fit_finds_a_dose_and_its_elimination(cli):
    t = np.arange(1.0, 41)
    ages = (t - np.array([[0], [8], [16], [24]])).clip(0)
    blood = 140 * 1.2 / 1.1 * (np.exp(-0.1 * ages) - np.exp(-1.2 * ages)).sum(0)
    write("d.csv", t=t, blood=blood + np.random.default_rng(0).normal(0, 0.01, 40))
    found = cli("fit dosing d.csv --free dose,k --no-profile --json").json
    assert found["method"] == "likelihood"
    assert [p["value"] for p in found["params"].values()] == pytest.approx([140, 0.1], rel=1e-3)


def test_a_fit_finds_a_restitution_and_a_filter_names_the_bounce(cli):
    t, first = np.linspace(0, 3.3, 34), np.sqrt(20 / G)
    y = np.where(t < first, 10 - G / 2 * t**2, G * (t - first) * (0.7 * first - (t - first) / 2))
    write("d.csv", t=t, y=y)
    found = cli("fit ball d.csv --free e --method simulation --json").json
    assert found["params"]["e"]["value"] == pytest.approx(0.7)
    for line in ("filter ball d.csv", "fit ball d.csv --free e --method likelihood"):
        error = cli(line).err
        assert "ball.eq:3" in error
        assert "depends on the states" in error


def test_a_fit_is_not_walled_off_by_a_stop_and_tells_of_it(cli):
    t = np.linspace(0, 2.5, 26)
    write("d.csv", t=t, y=20 * np.sin(0.6) * t - G / 2 * t**2)
    found = cli("fit throw d.csv --free a --method simulation --plot f.png --json").json
    assert found["params"]["a"]["value"] == pytest.approx(0.6)
    assert any(f"ends at t = {flight(0.6):.6g}" in text for text in found["warnings"])


def test_a_fit_frees_a_whole_array_and_a_held_start():
    t = np.linspace(0, 1, 11)
    data = {"t": t, "A[1,1]": np.exp(-0.5 * t), "A[2,2]": 2 * np.exp(-3 * t)}
    found = analogsim.fit(analogsim.read("grid"), data, "r", method="simulation")
    assert [p.value for p in found.params.values()] == pytest.approx([0.5, 3])
    model = analogsim.read("x' = u; u(0) = 1\nat 0.5: u := 0\nt = 0 to 1")
    found = analogsim.fit(model, {"t": t, "x": 3 * t.clip(0, 0.5)}, "u(0)", method="simulation")
    assert found.params["u(0)"].value == pytest.approx(3)


@pytest.mark.parametrize("as_patch", [False, True])
def test_the_filter_carries_its_covariance_through_timed_jumps(as_patch):
    model = analogsim.read(
        "x' = -x; y' = x - 0.3y; x(0) = 1\n"
        "every 1 from 0: x := 0.5x + y + 2, y := y - 0.2x\nt = 0 to 4"
    )
    t = np.array([0.4, 1, 1.7, 3.2, 4])  # two fall on a jump, and one span holds two jumps
    seen, noise, start = np.array([0.9, 0.7, 1.8, 2.1, 1.5]), np.diag([0.2, 0.1]), np.eye(2) / 2
    rates, jump = np.array([[-1, 0], [1, -0.3]]), np.array([[0.5, 1], [-0.2, 1]])
    mean, spread, now, wanted = np.array([1.0, 0]), start, 0, []
    for time in np.union1d(t, range(5)):
        whole = expm(np.block([[-rates, noise], [0 * rates, rates.T]]) * (time - now))  # Van Loan
        flow, now = whole[2:, 2:].T, time
        mean, spread = flow @ mean, flow @ spread @ flow.T + flow @ whole[:2, 2:]
        if time % 1 == 0:
            mean, spread = jump @ mean + [2, 0], jump @ spread @ jump.T
        if time in t:
            gain = spread[1] / (spread[1, 1] + 0.05)
            mean = mean + gain * (seen[len(wanted)] - mean[1])
            spread = spread - np.outer(gain, spread[1])
            wanted.append((mean[0], np.sqrt(spread[0, 0])))
    subject = analogsim.Computer(model).patch if as_patch else model
    given = {"process": {"x": 0.2, "y": 0.1}, "measurement": {"y": 0.05}}
    given["start_variance"] = {"x": 0.5, "y": 0.5}
    found = analogsim.filter_states(subject, {"t": t, "y": seen}, **given)
    band = found.filtered["x"]
    assert np.column_stack([band.mean, band.std]) == pytest.approx(np.array(wanted))
    assert analogsim.fit(subject, {"t": t, "y": seen}, **given).loglik == pytest.approx(
        found.loglik
    )


def test_the_console_turns_a_whole_array():
    console = analogsim.Console(analogsim.Computer(analogsim.read("grid")), {"r": 0})
    console.operate(0.5)
    console.set({"r": 2})
    assert console.operate(0.5).final("A[1,1]") == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    ("text", "control"),
    [
        ("x' = -x\nevery 0.5: x := x + d", "d"),
        ("x' = h - x; h(0) = 0\nevery 0.5: h := d", "d"),
        ("x' = y\n0 = y^3 + y - d", "d"),
        ("f = table((0, 0), (1, 0.5), (9, 9))\nx' = d - f(x)", "d"),
        ("x' = d - x\nwhen x > 1: x := x + 0.5", "x"),
    ],
)
def test_a_path_steers_the_new_equations_and_its_patch_gets_there(cli, text, control):
    Path("m.eq").write_text(f"d = 1\n{text}\nt = 0 to 2")
    done = cli(f"goal m.eq --control {control} --reach x(1.9)=3 --points 3 -o m.patch.toml")
    assert done.status == 0, done.err
    patch = analogsim.load("m.patch.toml")
    assert analogsim.Computer(patch).run(times=[1.9])["x"] == pytest.approx([3], rel=1e-4)


def test_an_array_with_fixed_ends_stands_for_the_elements_that_suit(cli):
    Path("rod.eq").write_text(
        "u[0] = 1; u[3] = 0\nu[i]' = u[i-1] - 2u[i] + u[i+1] for i in 1..2\nt = 0 to 1"
    )
    write("d.csv", **{"t": [0.5, 1], "u[1]": [0.3, 0.5]})
    found = cli("filter rod d.csv --process u=0.1 --measurement u[1]=1 --bound u=0: --json").json
    assert found["process"] == {"u[1]": 0.1, "u[2]": 0.1}
    found = cli("stress rod --throw u[2]>1 --inject u --change u --json").json
    kinds = {each["name"]: each["kind"] for each in found["weaknesses"]}
    assert kinds == {"u[0]": "change", "u[1]": "pulse", "u[2]": "pulse", "u[3]": "change"}
    assert cli("sector rod --keep u").status == 0
    assert "r[1] is given twice" in cli("sweep grid --vary r --set r[1]=2").err


def test_a_path_is_found_for_a_run_that_stops():
    model = analogsim.read("u = 1\nx' = u\nstop when t > 2\nt = 0 to 8")
    found = analogsim.optimize_path(model, "u", "x(end) = 6", points=5)
    assert (found.reached, found.cost) == (True, pytest.approx(18, rel=1e-4))  # u = 3 for 2


def test_an_implicit_variable_takes_no_injection():
    with pytest.raises(analogsim.InputError, match="y is implicit"):
        analogsim.stress(analogsim.read("x' = 1\n0 = y^3 + y - x"), throw="y > 5", inject="y")


def test_a_scenario_of_a_patch_is_recorded_with_its_values(cli):
    analogsim.save(analogsim.read("throw"), "p.patch.toml")
    assert cli("test p.patch.toml --record --scenario high").status == 0
    assert analogsim.load("p.patch.toml").expectations[-1].set == {"a": 1.2}
