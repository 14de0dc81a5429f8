"""What carries over, what is refused, and using the patch by the model's own names."""

import random
import sys

import numpy as np
import pytest

import analogsim
from analogsim.cli.main import main

from .models import assert_near, imported, mdl, needs_pysd, refusal, run, tag, xmile

pytestmark = needs_pysd

EPIDEMIC = mdl(
    "Well People = INTEG(-New Cases, 990) ~ People [0,?] ~ Not yet \\\n\t\tinfected. |",
    '"Ill, at home" = INTEG(New Cases - Recoveries, 10) ~ People ~ |',
    'New Cases = Contact Rate*Well People*"Ill, at home"/1000 ~ People/Month ~ |',
    'Recoveries = "ill,_at home"/Time Ill',
    "Contact Rate = 0.9 ~ 1/Month [0,2,0.1] ~ How often people meet. |",
    "Time Ill = GAME(8/2)",
    "Fixed == 3",
    stop=20,
    step=0.25,
    save=1,
)
DAYS = "<units>Day</units>"
GRAPH = "<gf><xpts>0,1</xpts><ypts>0,1</ypts></gf>"
TANK = xmile(
    tag("Water\\nLevel", 8, "<outflow>leak</outflow><units>m³</units><doc>Größe</doc>", "stock"),
    tag("leak", "IF water_level > 1 THEN Water_Level*rate ELSE 0", kind="flow"),
    tag("rate", 0.5, '<range min="0" max="1"/>'),
    tag("seen", "leak", GRAPH),
)


def epidemic_by_euler(rate, time):
    well, ill, rows = 990, 10, []
    for _ in range(81):
        rows.append((well, ill))
        cases = rate * well * ill / 1000
        well, ill = well - 0.25 * cases, ill + 0.25 * (cases - ill / time)
    return np.array(rows[::4]).T


def test_names_units_ranges_and_notes_carry_over(tmp_path):
    patch, _ = imported(tmp_path, EPIDEMIC)
    rate, ill = patch.params["Contact_Rate"], patch.blocks["Ill_at_home"]
    assert (rate.value, rate.min, rate.max, rate.bounds) == (0.9, 0, 2, (0, 2))
    assert (rate.label, rate.unit) == ("Contact Rate", "1/Month")
    assert (ill.label, ill.unit) == ("Ill, at home", "People")
    assert list(patch.params) == ["Contact_Rate", "Time_Ill"]
    assert patch.about.splitlines() == [
        "- Well People (from 0): Not yet infected.",
        "- Contact Rate: How often people meet.",
    ]
    run = patch.run
    assert (run.method, run.step, run.samples, run.time_unit) == ("euler", 0.25, 21, "Month")
    assert patch.shown == ("Well_People", "Ill_at_home")

    patch, _ = imported(tmp_path, TANK)
    level = patch.blocks["Water_Level"]
    assert (level.label, level.unit, patch.about) == ("Water Level", "m³", "- Water Level: Größe")
    assert patch.params["rate"].bounds == (0, 1)


def test_the_file_reads_as_if_typed(tmp_path):
    text = mdl("k = 2", "seen = SMOOTH(k*level/4, k)", "level = INTEG(k, 1)", "gap = level-seen")
    blocks = imported(tmp_path, text)[0].source.text.partition("[blocks]\n")[2]
    assert [line.partition(" = {")[0] for line in blocks.splitlines()] == [
        "# Stocks. An integrator inverts, so an inflow has a minus.",
        "# seen = SMOOTH(k*level/4, k)",
        *("seen_change", "seen", ""),
        "# level = INTEG(k, 1)",
        *("k_level", "level", ""),
        "# Flows and auxiliaries.",
        "gap",
    ]
    assert '"(k * level / 4 - seen) / k"' in blocks


def test_the_notes_of_groups_carry_over_as_plain_text(tmp_path):
    def group(name, notes):
        return f"{'*' * 9}\n\t.{name}\n{'*' * 9}~\n\t\t{notes}\n\t|"

    rich = '<?xml version="1.0"?><richtext a="b"><text>Costs &amp; gains</text></richtext>'
    groups = group("Shop", "A shop."), "y = 1", group("Money", rich), group("Control", "Times")
    assert imported(tmp_path, mdl(*groups))[0].about == "A shop.\n\nMoney: Costs & gains\n"


def test_a_model_in_its_own_units_does_not_overload(tmp_path):
    patch, _ = imported(tmp_path, EPIDEMIC)
    computer = analogsim.Computer(patch)
    assert computer.run().warnings == ()
    assert not computer.sweep({"Time_Ill": [3, 4]}).overloaded.any()
    assert "overload" in {finding.kind for finding in analogsim.check(patch)}
    with pytest.raises(analogsim.InputError, match="hides what it tests"):
        patch.replace(expect=[{"overloads": []}])
    scaled = analogsim.scale(patch)
    assert scaled.run.on_overload == "warn"
    assert analogsim.Computer(scaled).run().overloads == ()
    assert_near(analogsim.Computer(scaled).run()["Well People"], computer.run()["Well People"])


def test_names_that_clash_stay_apart(tmp_path):
    text = mdl("t = 1", "pi = 2", '"a-b" = 3', '"a+b" = 4', "if = 5", 'y = t+pi+"a-b"*"a+b"+if')
    trace = run(tmp_path, text)
    assert_near([trace["y"], trace["a-b"] + 17, trace["a+b"] + 16], 20)


def test_the_commands_take_the_original_names(tmp_path, capsys):
    patch = str(tmp_path / "epidemic.patch.toml")
    analogsim.save(imported(tmp_path, EPIDEMIC)[0], patch)
    assert main(["run", patch, "--signals", "wellpeople,ILL, AT_HOME,time ill", "-o", "-"]) == 0
    heading, *rows = capsys.readouterr().out.splitlines()
    assert heading == 't,wellpeople,"ILL, AT_HOME",time ill'
    assert_near(np.loadtxt(rows, delimiter=",").T[1:3], epidemic_by_euler(0.9, 4))
    assert main(["sweep", patch, "--vary", "Time_Ill=3:4:2", "--signals", "new cases"]) == 0
    assert "New_Cases" in capsys.readouterr().out


def test_it_has_loops_and_can_be_fitted_by_its_own_names(tmp_path):
    patch, _ = imported(tmp_path, EPIDEMIC)
    gains = {loop.name: loop.gain for loop in analogsim.loops(patch).loops}
    assert gains["Ill_at_home → Recoveries → Ill_at_home"] == pytest.approx(-1 / 4)
    assert gains["Ill_at_home → New_Cases → Ill_at_home"] == pytest.approx(0.9 * 0.99)
    data = tmp_path / "cases.csv"
    rows = np.column_stack([np.arange(21), *epidemic_by_euler(0.7, 5)])
    np.savetxt(data, rows, delimiter="\t", header="Time\twell people\tILL,_at home", comments="")
    fitted = analogsim.fit(patch, data, ["Contact_Rate", "Time_Ill"]).patch
    assert_near([param.value for param in fitted.params.values()], [0.7, 5], 1e-5)


@pytest.mark.parametrize(("text", "suffix"), [(EPIDEMIC, ".mdl"), (TANK, ".stmx")], ids=["m", "x"])
def test_every_encoding_gives_the_same_file(tmp_path, text, suffix):
    saved = set()
    for encoding, newline in [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\n"),
        ("cp1252", "\r"),
    ]:
        path = tmp_path / f"model{suffix}"
        path.write_bytes(text.replace("\n", newline).encode(encoding))
        saved.add(analogsim.import_model(path, notify=lambda _: None).source.text)
    assert len(saved) == 1


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (mdl("y = 1", tail="\\\\\\---/// Sketch\n:L<%^E!@\n15:0,0,0,1,0,0\n"), "asks for RK4"),
        (xmile(tag("y", 1), specs='method="RK2"'), "asks for RK2, and the patch uses Euler"),
        (mdl("y = 1", "spare((0,0),(1,1))"), '"spare" is not used'),
        (mdl("y = 1", "sane :THE CONDITION: y > 0 :IMPLIES: y > 0"), 'Reality Check "sane"'),
        (mdl("y = 1", start="IF THEN ELSE(Time < 3, 0, 2)"), "It is taken as 0"),
        (xmile(tag("y", "DELAY(1, 2 + TIME)")), "keeps its start value, 2"),
        (mdl("y = 1", step=3), "ends at 9, and not 10"),
        (mdl("y = 1", step=2, save=5), "interpolated"),
        (mdl("span = 4", stop="2*span"), '"span" sets the times'),
        (mdl("n = 2", "y = SMOOTH N(1, 9, 0, n)"), "order 2, which no knob changes"),
        (mdl("y = WITH LOOKUP(Time, ((2,0),(1,1)))"), "out of order"),
        (xmile(tag("y", 1, "<event_poster/>")), '<event_poster> of "y" was left out'),
        (xmile('<aux name="x"><eqn>1</eqn>', tag("y", "x")), "not well formed"),
    ],
    ids=lambda text: text[:20] * (len(text) < 60),
)
def test_what_is_changed_or_left_out_is_told(tmp_path, text, notice):
    assert notice in imported(tmp_path, text)[1]


def test_the_layout_of_stella_10_is_read(tmp_path):
    table = f'<aux name="table">{GRAPH}<display x="1"/></aux>'
    text = xmile(table, tag("y", "table(TIME/10)"), "<interface/>")
    trace = run(tmp_path, text.replace("<variables>", "").replace("</variables>", ""))
    assert_near(trace["y"], trace.t / 10)


def test_a_converted_file_keeps_the_controls_of_vensim(tmp_path):
    controls = tag("SAVEPER", 2), tag("FINAL TIME", "3*SAVEPER"), tag("TIME STEP", 1, DAYS)
    trace = run(tmp_path, xmile(tag("y", "TIME_STEP"), *controls, vendor="Ventana Systems"))
    assert (list(trace.t), trace.signals) == ([0, 2, 4, 6], ("y",))
    assert trace.patch.run.time_unit == "Day"


def test_a_duration_takes_the_place_of_a_final_time_that_changes(tmp_path):
    text = mdl("y = FINAL TIME", stop="IF THEN ELSE(Time > 3, 0, 9)")
    assert "give --duration" in refusal(tmp_path, text)
    assert_near(run(tmp_path, text, duration=2)["y"], [2, 2, 2])


def test_times_and_options(tmp_path):
    text = xmile(tag("y", "STOPTIME"), start=5, specs='method="RK4" save_interval="2"')
    patch, notices = imported(tmp_path, text, method="rk4", duration=20)
    trace = analogsim.Computer(patch).run()
    assert (notices, patch.run.method) == ("", "rk4")
    assert_near([trace.t, trace["y"]], [np.arange(5, 26, 2), [25] * 11])


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("y[region] = 1, 2", "an array"),
        ("y: north, south", "an array"),
        ("y = x[north]", "an array"),
        ("y = RANDOM NORMAL(0, 1, 0, 1, 0)", "RANDOM NORMAL (random numbers)"),
        ("y = GET XLS CONSTANTS('a.xls', 'b', 'C3')", "values from another file"),
        ("y(GET XLS LOOKUPS('a.xls', 'b', '1', 'C3'))", "a lookup from another file"),
        ("y:INTERPOLATE:", "a data variable"),
        ("y", "a data variable"),
        ("y = A FUNCTION OF(x)", "not finished"),
        ("y = NPV(1, 2, 3, 4)", "NPV is unknown or not supported"),
        ("y = SMOTH(1, 2)", "did you mean 'SMOOTH'"),
        ("y = SMOOTH(1)", "takes 2 arguments, not 1"),
        ("y = MAX((1) 2)", "an operator is missing"),
        ("y = (1 + ", "not closed"),
        ("y = 1 + * 2", "cannot be read"),
        ("y = xx", "unknown variable 'xx'; did you mean 'x'"),
        ("y = 1/0", "not a finite number"),
        ("y = INTEG(0, 1/(x - 1))", "start value is not a finite number"),
        ("y = y + 1", "depends on itself at once (y → y)"),
        ("y = SMOOTH(y, 2)", "start value depends on itself"),
        ("y = DELAY N(1, 2, 3, 1e9)", "order is 1e+09"),
        ("y = DELAY INFORMATION(1, Time, 0)", "a time that varies"),
        (f"y = {'(' * 150}1{')' * 150}", "nested deeper"),
    ],
    ids=lambda text: text[:20],
)
def test_a_vensim_refusal_names_the_variable_and_the_feature(tmp_path, equation, words):
    message = refusal(tmp_path, mdl("x = 1", equation))
    assert 'model.mdl:3: variable "y": ' in message
    assert words in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        (tag("y", 1, '<dimensions><dim name="a"/></dimensions>'), "an array"),
        (tag("y", 1, "<conveyor><len>2</len></conveyor>", "stock"), "a conveyor"),
        (tag("y", 1, "<queue/>", "stock"), "a queue"),
        (tag("y", "MEAN(y)"), "MEAN of an array"),
        ('<module name="y"/>', "a module"),
        ('<aux name="y"/>', "no equation"),
        (tag("y", "IF 1 THEN 2"), "no THEN and ELSE"),
        (tag("y", 1, "<inflow>lost</inflow>", "stock"), "unknown variable 'lost'"),
        (tag("y", 1, GRAPH.replace("0,1", "0,1,2", 1)), "3 x values and 2 y values"),
        (tag("y", 1, GRAPH.replace("0,1", "0,x", 1)), "'x' is not a finite number"),
    ],
    ids=lambda text: text[:20],
)
def test_an_xmile_refusal_names_the_variable_and_the_feature(tmp_path, variable, words):
    message = refusal(tmp_path, xmile(variable))
    assert 'model.xmile:6: variable "y": ' in message
    assert words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (" \n", "the file is empty"),
        ("Dear reader", "no Vensim model"),
        ("<html></html>", "no XMILE model"),
        (EPIDEMIC[:150], "cut short"),
        ("y = 1 ~ ~ |", "no INITIAL TIME or FINAL TIME or TIME STEP"),
        (TANK[:-30], "cut short"),
        (TANK.replace("&gt;", "<"), "broken XML"),
        (TANK.replace("</eqn>", "", 1), "broken XML"),
        (xmile(), "no variables"),
        (xmile(tag("y", 1), more='<macro name="twice"/>'), 'the macro "twice"'),
        (xmile(tag("y", 1), more='<data><import resource="a.csv"/></data>'), "linked from a.csv"),
        (mdl(":MACRO: TWICE(a)\nTWICE = 2*a ~~|\n:END OF MACRO:\ny = TWICE(1)"), 'macro "TWICE"'),
        (mdl("y = 1", "Y = 2"), "also defined on line 2"),
        (mdl("y = 1", step=0), "above 0"),
        (mdl("y = 1", stop=-1), "before the start"),
        (mdl("y = INTEG(1, 0)", stop="IF THEN ELSE(y > 3, 0, 9)"), "changes in the run"),
    ],
    ids=lambda text: text[:20] * (len(text) < 50),
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, text, words):
    assert words in refusal(tmp_path, text)


def test_all_mistakes_are_told_together_and_once(tmp_path):
    message = refusal(tmp_path, mdl("a[r] = 1", "a[s] = 2", "b = a", "c = NPV(1)", "d = c + e"))
    assert [line.split('"')[1] for line in message.splitlines()] == ["a", "c", "d"]


def test_a_step_beside_a_mistake_does_not_hide_it(tmp_path):
    assert "array" in refusal(tmp_path, mdl("a[r] = 1", "b = STEP(1, 2)"))


def test_nothing_in_a_file_is_run_or_fetched(tmp_path):
    mark, secret = tmp_path / "mark", tmp_path / "secret"
    imported(tmp_path, mdl(f"y = WITH LOOKUP(Time, ([open('{mark}', 'w')], (0,0), (1,1)))"))
    assert not mark.exists()
    secret.write_text("7")
    doctype = f'<!DOCTYPE xmile [<!ENTITY e SYSTEM "{secret.as_uri()}">]><xmile'
    text = xmile(tag("y", "1@")).replace("@", "&e;").replace("<xmile", doctype)
    assert "&e; is not plain text" in refusal(tmp_path, text)


@pytest.mark.parametrize("text", [EPIDEMIC, TANK], ids=["mdl", "xmile"])
def test_damage_never_gives_a_traceback(tmp_path, text):
    draw, refused = random.Random(9), 0
    for _ in range(150):
        at, scrap = draw.randrange(1, len(text)), draw.choice(["", *'()[]{}"~|<>,:=\\0-'])
        try:
            imported(tmp_path, text[:at] + scrap + text[at + draw.randrange(4) :])
        except analogsim.InputError as error:
            assert "model." in str(error)
            refused += 1
    assert refused > 50


def test_without_pysd_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("pysd.")]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setitem(sys.modules, "pysd", None)
    for name in ("parsing", "vensim", "xmile"):
        monkeypatch.delitem(sys.modules, f"analogsim.io.importers.system_dynamics.{name}", False)
    assert "pysd==3.14.3" in refusal(tmp_path, EPIDEMIC)
