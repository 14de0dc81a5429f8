"""What the patches are made of."""

import random
from itertools import product

import pytest

import analogsim
from analogsim.hardware.check import check
from analogsim.hardware.machines.profile import load_machine
from analogsim.hardware.mechanize import mechanize
from analogsim.hardware.synthesis import patching
from analogsim.language.reader import parse_model
from analogsim.patch.conversion import as_patch

from .solving import STAGES, assert_close, by_scipy, census, run
from .test_results import EXAMPLE, FORMULAS, SOURCES, random_system

unscaled = STAGES["unscaled"]
LORENZ = "x' = {0}*(y - x)\ny' = x*({1} - z) - y\nz' = x*y - {2}*z\nx(0) = 1\nt = 0 to 40\n"


@pytest.mark.parametrize(
    "text",
    [
        LORENZ.format(10, 28, "8/3"),
        LORENZ.format("sigma", "rho", "beta") + "sigma = 10\nrho = 28\nbeta = 8/3",
        "x' = 10y - 10x\ny' = 28x - x*z - y\nz' = x*y - 8/3*z\nx(0) = 1\nt = 0 to 100",
    ],
)
def test_lorenz_fits_one_analog_thing(text):
    patch = mechanize(text, "that")
    used = census(patch)
    assert patch.machine == load_machine("that").name
    assert used["pot"] <= 8
    assert used["multiplier"] == 2
    assert used["inverter"] <= 4
    assert [finding for finding in check(patch) if finding.fault] == []
    trace = run(patch)
    early = trace.t <= 5

    def rates(_, v):
        return 10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]

    for name, expected in zip("xyz", by_scipy(rates, [1, 0, 0], trace.t[early]), strict=True):
        assert_close(trace[name][early], expected, 1e-5)


def test_the_direct_patch_links_each_quantity_to_its_users():
    patch = as_patch(parse_model(EXAMPLE))
    links = {
        name: (block.type, {used for _, used in block.mentions() if used in patch.blocks})
        for name, block in patch.blocks.items()
    }
    assert links == {
        "Y": ("integrator", {"Y_dot"}),
        "Y_dot": ("integrator", {"Y_ddot"}),
        "Y_ddot": ("formula", {"Y", "Y_dot"}),
        "x": ("integrator", {"x_dot"}),
        "x_dot": ("formula", {"x_lagged"}),
        "x_lagged": ("delay", {"x"}),
        "gap": ("formula", {"Y", "x"}),
        "v": ("formula", {"Y_dot"}),
        "aid": ("formula", {"gap"}),
    }


def test_the_patch_keeps_the_equations_and_their_parameters():
    patch = mechanize(EXAMPLE)
    assert patch.about == EXAMPLE
    a, b = patch.params.values()
    assert (a.value, a.min, a.max, a.bounds) == (0.75, 0, 1, (0, 1))
    assert (b.value, b.min, b.bounds) == (0.8, None, None)
    assert "formula" not in census(patch)
    assert patch == mechanize(EXAMPLE)


def test_every_operation_has_real_elements():
    lines = (f"f{index} = {formula}" for index, formula in enumerate(FORMULAS))
    assert not {"formula", "time"} & set(census(unscaled(SOURCES + "\n".join(lines))))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -x", {"integrator": 1}),
        ("x'' = -x", {"integrator": 2, "inverter": 1}),
        ("x' = -y\ny' = -x", {"integrator": 2}),
        ("x' = y\ny' = x", {"integrator": 2}),
        ("a = 2\nc = 3a\nx' = -2*(a*x/c + x/4)*a", {"integrator": 1, "pot": 2}),
        ("x' = -x*y\ny' = -y*x", {"integrator": 2, "multiplier": 1}),
        ("x' = -x^8", {"integrator": 1, "multiplier": 3}),
        ("x' = -x*y*z\ny' = -z*y\nz' = -y*y*z", {"integrator": 3, "multiplier": 3}),
        ("x' = -sin(x)\ny' = sin(x)", {"integrator": 2, "function": 1}),
        ("x' = -x*(t > 0)", {"integrator": 2, "comparator": 1, "relay": 1}),
        ("k = 2\nF = k*x\nx' = -F", {"integrator": 1, "pot": 1}),
    ],
)
def test_it_takes_no_more_elements_than_it_must(text, expected):
    assert census(unscaled(text)) == expected


def test_sums_in_proportion_share_a_summer():
    assert census(unscaled("x' = x*(x - y)\ny' = y*(2y - 2x)"))["summer"] == 1


def test_helpers_have_readable_names_that_yield_to_the_users():
    names = set(unscaled("x'' = -2x*y + sin(y)\ny' = y/x\nx_y = 3\nx(0) = 1").blocks)
    assert {"x", "x_dot", "x_y_2", "sin_y", "y_over_x"} <= names


@pytest.mark.parametrize("seed", range(30))
def test_the_choice_of_signs_is_the_best_there_is(seed):
    dice, bits = random.Random(seed), 8
    groups = [
        [
            sum(2 << bit for bit in dice.sample(range(bits), dice.randint(1, 3)))
            + dice.randrange(2)
            for _ in range(dice.randint(1, 3))
        ]
        for _ in range(14)
    ]

    def inverters(is_odd):
        return sum(any(map(is_odd, group)) for group in groups)

    fewest = min(
        inverters(lambda parity, c=choice: (parity & (2 * c + 1)).bit_count() % 2)
        for choice in range(2**bits)
    )
    assert inverters(patching.choose(groups, [])) == fewest


@pytest.mark.parametrize("seed", range(10))
def test_linear_systems_take_the_fewest_inverters(seed):
    dice, count = random.Random(seed), 7
    links = {
        (i, j): dice.choice((-1, 1)) for i in range(count) for j in dice.sample(range(count), 2)
    }
    text = "\n".join(
        f"x{row}' = " + " + ".join(f"{sign}*x{j}" for (i, j), sign in links.items() if i == row)
        for row in range(count)
    )
    # An integrator inverts, so a link is direct if its sign is minus the product of the two.
    fewest = min(
        len({j for (i, j), sign in links.items() if sign != -carried[i] * carried[j]})
        for carried in product((1, -1), repeat=count)
    )
    assert census(unscaled(text))["inverter"] == fewest


def test_a_saved_patch_is_the_same_patch(tmp_path):
    patch = mechanize(random_system(3)[0])
    analogsim.save(patch, tmp_path / "saved.patch.toml")
    assert analogsim.load(tmp_path / "saved.patch.toml") == patch


def test_long_chains_and_sums_need_no_recursion():
    count = 1500
    chain = "".join(f"a{i + 1} = a{i} - t\n" for i in range(count))
    text = f"x' = 1\na0 = {' + '.join(['x'] * count)}\n{chain}y = a{count}(t - 1)"
    assert census(unscaled(text))["summer"] == count
