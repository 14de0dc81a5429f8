import json
import math
import random
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

import analogsim
from analogsim import Patch
from analogsim.hardware.sheets.sheet import sheet

from ..cli.conftest import cli as cli
from .reading import SVG, cords_drawn
from .test_diagram import cords_written

OSCILLATOR = {
    "params": {"w": 0.5},
    "run": {"duration": 20, "time_scale": 3},
    "blocks": {
        "x": {"type": "integrator", "in": "a", "initial": 0.8, "scale": 5, "unit": "m"},
        "v": {"type": "integrator", "in": "10*b", "scale": -2},
        "minus_x": {"type": "inverter", "in": "x", "scale": -5},
        "a": {"type": "pot", "in": "v", "k": "w"},
        "b": {"type": "pot", "in": "minus_x", "k": "w / 10"},
    },
}


def read(paperwork, point="output"):
    return {r.block: r.value for r in paperwork.static_check.readings if r.point == point}


@pytest.mark.parametrize("machine", ["ideal", "that", "tr20"])
def test_the_static_check_of_lorenz_is_his_equations(machine):
    paperwork = sheet(analogsim.load("lorenz"), machine)
    patch, outputs, sums = paperwork.patch, read(paperwork), read(paperwork, "sum")
    x, y, z = (outputs[name] * patch.blocks[name].scale for name in "xyz")
    slopes = {"x": 10 * (y - x), "y": x * (28 - z) - y, "z": x * y - 8 / 3 * z}
    for name, slope in slopes.items():
        rate = patch.knobs.value(f"{name}.rate", {}) * patch.run.time_scale
        assert -rate * sums[name] * patch.blocks[name].scale == approx(slope)
    assert outputs["xy"] * patch.blocks["xy"].scale == approx(x * y)
    # At the true start x = y, which would hide any fault between `gap` and x.
    assert all(0.001 <= abs(value) <= 1 for value in outputs.values())
    assert paperwork.static_check.unchecked == ()
    assert all(r.volts == approx(10 * r.value) for r in paperwork.static_check.readings)
    assert cords_drawn(paperwork.svg()) == cords_written(patch)


def test_only_starts_of_0_change_where_that_will_do():
    paperwork = sheet(Patch(OSCILLATOR))
    [start] = paperwork.static_check.starts
    assert start.block == "v"
    v = start.value
    assert read(paperwork) == approx({"x": 0.8, "v": v, "minus_x": -0.8, "a": v / 2, "b": -0.04})
    assert read(paperwork, "sum") == approx({"x": v / 2, "v": -0.4})
    assert v != 0


def test_true_starts_are_kept_if_they_check_every_path():
    paperwork = sheet(Patch(OSCILLATOR).with_params({"v.initial": 0.3}))
    assert paperwork.static_check.starts == ()
    assert read(paperwork)["a"] == approx(0.15)


def test_a_path_that_no_start_can_reach_is_named():
    paperwork = sheet(Patch(OSCILLATOR).with_params({"a.k": 0}))
    assert set(paperwork.static_check.unchecked) == {"a", "x"}


def test_the_ball_is_pressed_into_the_floor_to_check_its_spring():
    paperwork = sheet(analogsim.load("bouncing-ball"), "tr20")
    outputs, sums = read(paperwork), read(paperwork, "sum")
    h, v = 2 * outputs["h"], -8 * outputs["v"]
    assert h < 0
    assert 80 * sums["v"] == approx(-9.81 - 50**2 * h - 2 * 0.05 * 50 * v)
    [how] = [start.how for start in paperwork.static_check.starts if start.block == "h"]
    assert how == f"turn POT 3 to {-h / 2:g} under load, and move its input to +1"


def chain(seed, pots):
    """Integrators from 0, each magnified on its way to the next."""
    rng = random.Random(seed)
    blocks = {f"p{n}": {"type": "pot", "in": "+1", "k": 0.01 + n / 200} for n in range(pots)}
    blocks |= {"s0": {"type": "inverter", "in": "p0"}}
    for n in (1, 2, 3):
        blocks[f"x{n}"] = {"type": "integrator", "in": f"s{n - 1}", "rate": 10}
        blocks[f"s{n}"] = {"type": "summer", "in": [f"{1 if n == 2 else 10}*x{n}", f"p{n}"]}
    blocks["x2"]["ic"] = rng.choice(["0", "p1"])
    for n in range(4, pots):
        blocks[f"x{n % 3 + 1}"]["in"] = [f"s{n % 3}", f"p{n}"]
    return Patch({"machine": "that", "run": {"duration": 0.01}, "blocks": blocks})


@pytest.mark.parametrize(("seed", "pots"), list(enumerate([4, 5, 6, 7, 7])))
def test_following_the_instructions_gives_the_readings(seed, pots):
    paperwork = sheet(chain(seed, pots))
    blocks = paperwork.patch.to_dict()["blocks"]
    jacks = {f"{element} out": name for name, element in paperwork.elements.items()}
    for start in paperwork.static_check.starts:
        how = start.how.replace("−", "-").partition("IC from ")[2]
        if spare := re.fullmatch(r"(.1) through a spare pot at (.*)", how):
            how = f"spare_{start.block}"
            blocks[how] = {"type": "pot", "in": spare[1], "k": float(spare[2])}
        blocks[start.block]["ic"] = jacks.get(how, how)
    assert sum(block["type"] == "pot" for block in blocks.values()) <= 8
    now = analogsim.Console(analogsim.Computer(Patch({"blocks": blocks}))).look(blocks)
    assert not now.overloads
    assert read(paperwork) == approx({name: now[name][0] for name in paperwork.elements})
    assert paperwork.static_check.unchecked == ()


def test_scaling_and_time():
    paperwork = sheet(Patch(OSCILLATOR))
    lines = {line.block: line for line in paperwork.scaling}
    assert list(lines) == ["x", "v", "minus_x"]
    assert [line.carries for line in lines.values()] == ["x/5", "−v/2", "−x/5"]
    assert [line.level for line in lines.values()] == approx([0.8] * 3, abs=1e-5)
    assert [abs(line.peak) for line in lines.values()] == approx([4, 1.6, 4], abs=1e-4)
    assert paperwork.operate_seconds == 60


def test_an_overload_shows_its_full_size_whatever_the_run_would_do():
    ramp = {"x": {"type": "integrator", "in": "+1", "scale": 10}}
    paperwork = sheet(Patch({"blocks": ramp, "run": {"duration": 3, "on_overload": "halt"}}))
    [line] = paperwork.scaling
    assert (line.peak, line.level, line.overloads) == (approx(-30), approx(3), True)
    assert "OVERLOAD" in paperwork.html()


def test_an_unbuffered_dial_gives_the_coefficient_under_its_load():
    pots = {pot.block: pot for pot in sheet(Patch(OSCILLATOR), "tr20").pots}
    for name, k, ohms in ("a", 0.5, 100_000), ("b", 0.05, 10_000):
        a = pots[name].dial
        assert pots[name].coefficient == approx(k)
        assert a / (1 + a * (1 - a) * 5000 / ohms) == approx(k)
    assert pots["b"].feeds == ("INT 2 ×10",)
    assert all(pot.dial is None for pot in sheet(Patch(OSCILLATOR), "that").pots)


def test_a_function_generator_has_its_table(cli):
    text = """
        params.top = 0.5
        blocks.f = { type = "dfg", in = "+1", points = [[-1, 0], [0, "top"], [1, -0.25]] }
    """
    rows = [line.split() for line in cli("sheet p.patch.toml --set top=0.75", text).out.split("\n")]
    assert ["[", "]", "+0.0000", "+0.7500", "+0.000", "+7.500", "-1.000"] in rows


def test_macros_are_written_out():
    blocks = {"wave": {"type": "macro", "file": "sine"}, "y": {"type": "inverter", "in": "wave"}}
    paperwork = sheet(Patch({"blocks": blocks}))
    assert cords_drawn(paperwork.svg()) == cords_written(paperwork.patch)
    assert len(read(paperwork, "sum")) == 2


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.words = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        assert not {"src", "href", "onload"} & dict(attributes).keys()

    def handle_data(self, data):
        self.words += data


def test_users_text_stays_text(cli):
    odd = '<b onload="x">&[red]\x1b'
    document = {**OSCILLATOR, "title": f"</title>{odd}"}
    patch = Patch(document).replace(
        run={"time_unit": odd},
        params={"w": {"value": 0.5, "unit": odd}},
        blocks={"x": {"label": odd, "unit": odd}},
    )
    paperwork, shown = sheet(patch), odd.replace("\x1b", "\ufffd")
    page = Page(paperwork.html())
    assert page.tags.count("b") == 1  # the caption's own
    assert page.words.count(shown) >= 7
    assert shown in [
        text.text for text in ElementTree.fromstring(paperwork.svg()).iter(f"{SVG}text")
    ]
    analogsim.save(patch, "odd.patch.toml")
    out = cli("sheet odd.patch.toml").out
    assert shown in out
    assert "\x1b" not in out


def test_the_page_has_a_box_for_every_cord(cli):
    report = json.loads(cli("sheet lorenz --machine that --json -o page.html").out)
    page = Page(Path("page.html").read_text(encoding="utf-8"))
    assert all(start + end in page.words for start, end in report["cords"])
    assert page.tags.count("input") >= len(report["cords"]) + len(report["pots"]) > 25
    assert page.tags.count("svg") == 1
    assert report["operate_seconds"] == approx(40 * report["time_scale"])


def test_a_patch_that_does_not_fit(cli):
    result = cli("sheet national-economy --machine that -o page.html --json")
    assert result.status == 1
    assert "25 integrators" in result.err
    assert "capacity" in {finding["kind"] for finding in json.loads(result.out)["findings"]}
    assert not Path("page.html").exists()


def test_a_run_that_fails_still_has_its_paperwork(cli):
    text = """
        blocks.x = { type = "integrator", in = "+1", initial = 0.5 }
        blocks.root = { type = "function", f = "sqrt", in = "x" }
    """
    result = cli("sheet p.patch.toml --json", text)
    assert result.status == 1
    assert "the peaks are those so far" in result.err
    assert json.loads(result.out)["scaling"][1]["peak"] == approx(math.sqrt(0.5))


def test_every_mistake_is_told_at_once(cli):
    result = cli("sheet lorenz --machine thta --set rh=1 -o page.pdf")
    assert result.status == 2
    assert all(word in result.err for word in ("'that'", "'rho'", ".html or .svg"))
