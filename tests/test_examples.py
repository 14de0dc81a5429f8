"""What every shipped example must have. The pytest plugin runs their own expectations."""

from itertools import product

import pytest

import analogsim
from analogsim.model.element import Input


@pytest.fixture(scope="module", params=analogsim.examples())
def patch(request):
    return analogsim.load(request.param)


@pytest.fixture(scope="module")
def computer(patch):
    return analogsim.Computer(patch)


def knob_ends(patch):
    """Every combination of the knobs turned fully down and fully up."""
    travels = [(param.min, param.max) for param in patch.params.values()]
    return [dict(zip(patch.params, ends, strict=True)) for ends in product(*travels)]


def test_it_explains_and_tests_itself(patch):
    assert patch.title
    assert patch.about
    assert patch.run.show
    kinds = {expected.kind for expected in patch.expectations}
    assert "overloads" in kinds
    assert kinds & {"value", "equals"}


def test_its_knobs_have_labels_and_start_within_their_travel(patch):
    assert patch.params
    for name, param in patch.params.items():
        assert param.label, name
        assert param.min <= param.value <= param.max, name


def test_its_gains_are_1_and_10(patch):
    for name, block in patch.blocks.items():
        for value in block.values.values():
            cords = value if isinstance(value, tuple) else [value]
            assert {cord.gain for cord in cords if isinstance(cord, Input)} <= {1, 10}, name


def test_its_pots_stay_within_0_and_1_at_the_ends_of_the_knobs(patch):
    pots = [name for name, block in patch.blocks.items() if block.type == "pot"]
    for params, name in product(knob_ends(patch), pots):
        assert 0 <= patch.knobs.settings(name, params)["k"] <= 1, (name, params)


def test_it_runs_without_warnings(computer):
    assert computer.run().warnings == ()


def test_it_runs_without_warnings_at_the_ends_of_the_knobs(patch, computer):
    for params in knob_ends(patch):
        assert computer.run(params, signals=[]).warnings == (), params
