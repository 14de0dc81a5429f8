import os
import subprocess
import sys
from itertools import combinations, pairwise
from pathlib import Path
from random import Random

import pytest

import analogsim
from analogsim.patch.diagram.layout import arrange
from analogsim.patch.diagram.rows import Box

ROOT = Path(__file__).parents[2]
KINDS = ["integrator", "inverter", "pot", "pot", "summer", "multiplier", "delay"]
POT = Box(130, 70, "pot")


def random_patch(seed):
    random = Random(seed)
    names = [f"b{n}" for n in range(random.choice([1, 2, 6, 15, 36, 37, 120]))]
    boxes = {
        name: Box(random.choice([130, 130, 95]), random.randint(70, 170), random.choice(KINDS))
        for name in names
    }
    count = random.randint(0, 3 * len(names))
    return boxes, [(random.choice(names), random.choice(names)) for _ in range(count)]


def example(name):
    blocks = analogsim.load(name).blocks
    cords = [(s, to) for to, block in blocks.items() for _, s in block.mentions() if s in blocks]
    boxes = {
        to: Box(130, 130 if block.type == "integrator" else 80, block.type)
        for to, block in blocks.items()
    }
    return boxes, cords


def chain(length):
    boxes = {f"b{n}": POT for n in range(length)}
    return boxes, list(pairwise(boxes))


def size(boxes, corners):
    return [max(corners[name][axis] + box[axis] for name, box in boxes.items()) for axis in (0, 1)]


def assert_apart(boxes, corners):
    for a, b in combinations(boxes, 2):
        assert any(
            corners[a][axis] + boxes[a][axis] < corners[b][axis]
            or corners[b][axis] + boxes[b][axis] < corners[a][axis]
            for axis in (0, 1)
        ), (a, b)


def test_nothing_to_arrange():
    assert arrange({}, [("a", "b")], {"a": (0, 0)}) == {}


@pytest.mark.parametrize("seed", range(25))
def test_boxes_are_apart_and_on_the_grid_and_placed_ones_stay(seed):
    boxes, cords = random_patch(seed)
    first = arrange(boxes, cords)
    assert_apart(boxes, first)
    assert all(x % 10 == y % 10 == 0 for x, y in first.values())

    random = Random(seed)
    kept = random.sample(list(boxes), random.randint(1, len(boxes)))
    placed = {name: (first[name][0] - 503.5, first[name][1] + 7) for name in kept}
    second = arrange(boxes, cords, placed)
    assert_apart(boxes, second)
    assert second.items() >= placed.items()
    assert all(x % 10 == y % 10 == 0 for name, (x, y) in second.items() if name not in placed)


def test_new_boxes_go_next_to_what_they_are_patched_to():
    corners = arrange(*chain(3), placed={"b1": (1000, 500)})
    assert corners == {"b0": (830, 500), "b1": (1000, 500), "b2": (1170, 500)}


@pytest.mark.parametrize("length", range(2, 6))
def test_a_chain_is_straight_however_it_was_written(length):
    boxes, cords = chain(length)
    corners = arrange(dict(Random(length).sample(list(boxes.items()), length)), cords)
    assert [corners[name] for name in boxes] == [(170 * n, 0) for n in range(length)]


@pytest.mark.parametrize("length", [30, 3000])
def test_a_long_chain_is_folded_and_still_flows_rightwards(length):
    boxes, cords = chain(length)
    corners = arrange(boxes, cords)
    width, height = size(boxes, corners)
    assert 1 < width / height < 2.2
    assert sum(corners[a][0] < corners[b][0] for a, b in cords) > 0.7 * len(cords)


def test_lorenz_fits_a_small_screen_with_an_equation_to_a_row():
    boxes, cords = example("lorenz")
    corners = arrange(boxes, cords)
    width, height = size(boxes, corners)
    assert width <= 850
    assert height <= 550
    for a, b in pairwise(["gap", "pull", "x", "minus_x"]):
        assert corners[b] == (corners[a][0] + 170, corners[a][1])


def test_like_sectors_look_alike():
    boxes, cords = example("national-economy")
    corners = arrange(boxes, cords)
    stems = [name[:-1] for name in boxes if name.endswith("0") and name != "share0"]

    def sector(n):
        left, top = corners[f"I{n}"]
        return [(corners[f"{s}{n}"][0] - left, corners[f"{s}{n}"][1] - top) for s in stems]

    assert all(sector(n) == sector(0) for n in range(1, 5))


def test_the_hash_seed_does_not_matter():
    script = "from tests.diagram.test_layout import *; print(arrange(*example('national-economy')))"
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=ROOT,
        env=os.environ | {"PYTHONHASHSEED": "7"},
        text=True,
    )
    assert printed.strip() == str(arrange(*example("national-economy")))
