"""Corrected runs, against matrix exponentials and Gaussian densities written out in full."""

import numpy as np
import pytest
from scipy.linalg import expm

from analogsim.compiler.program import NotFilterableError
from analogsim.solver.session import TrialError
from analogsim.solver.tracker import Tracker
from tests.bench import patch
from tests.blocks.parts import block, formula

# In problem units, with the states in the order (v, x): x′ = v and v′ = −4x − 0.3v.
SPRING = {
    "x": block("integrator", "0.25*v", initial=0.2, scale=10),
    "v": block("integrator", ["-4*x", "0.15*v"], scale=-5),
    "mix": formula("10 * x - 10 * v") | {"scale": 3},
}
A, C, START = np.array([[-0.3, -4], [1, 0]]), np.array([[0, 1], [6, 3]]), np.array([0, 2.0])
PROCESS, MEASUREMENT = np.array([0.4, 0.05]), np.array([0.01, 0.3])
TIMES = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.9, 12)) + 5
OBSERVED = np.random.default_rng(1).normal(size=(12, 2))
OBSERVED[[2, 5, 5], [0, 0, 1]] = np.nan


def tracker(filtering=True, **run_table):
    spring = patch(SPRING, time_scale=2, start=5, **run_table)
    return Tracker(spring.model, ["x", "mix"], TIMES, filtering=filtering)


def discrete(h):
    """Van Loan's method."""
    whole = expm(np.block([[-A, np.diag(PROCESS)], [0 * A, A.T]]) * h)
    return whole[2:, 2:].T, whole[2:, 2:].T @ whole[:2, 2:]


def exact_loglik(start_covariance):
    elapsed = TIMES - 5
    spreads = [f @ start_covariance @ f.T + w for f, w in map(discrete, elapsed)]

    def between(i, j):
        return expm(A * (elapsed[i] - elapsed[j])) @ spreads[j] if i >= j else between(j, i).T

    whole = np.block([[C @ between(i, j) @ C.T for j in range(12)] for i in range(12)])
    whole += np.diag(np.tile(MEASUREMENT, 12))
    mean, seen = np.ravel([C @ expm(A * t) @ START for t in elapsed]), ~np.isnan(OBSERVED.ravel())
    errors, whole = OBSERVED.ravel()[seen] - mean[seen], whole[np.ix_(seen, seen)]
    return -(np.linalg.slogdet(2 * np.pi * whole)[1] + errors @ np.linalg.solve(whole, errors)) / 2


def test_a_fixed_gain_and_kicks():
    gain, kicks = np.array([[0.1, 0.02], [0.5, 0.03]]), np.full((12, 2), 0.1)
    track, x = tracker(filtering=False).correct({}, OBSERVED, gain, kicks), START
    for row, h in enumerate(np.diff(TIMES, prepend=5)):
        x = expm(A * h) @ x
        assert track.predicted[row] == pytest.approx(C @ x, abs=1e-7)
        x = x + gain @ np.nan_to_num(OBSERVED[row] - C @ x) + 0.1
        assert track.after[row] == pytest.approx(x, abs=1e-7)


def test_the_likelihood():
    start = np.array([[0.5, 0.1], [0.1, 0.2]])
    track = tracker().kalman({}, OBSERVED, PROCESS, MEASUREMENT, start)
    assert track.loglik == pytest.approx(exact_loglik(start), abs=1e-7)


@pytest.mark.parametrize("diffuse", [[1, 1], [0, 1]])
def test_a_diffuse_start_is_the_limit_of_a_wide_one(diffuse):
    track = tracker().kalman(
        {}, OBSERVED, PROCESS, MEASUREMENT, np.diag(np.where(diffuse, np.inf, 0))
    )
    wide = exact_loglik(1e6 * np.diag(diffuse)) + sum(diffuse) * np.log(1e6) / 2
    assert track.loglik == pytest.approx(wide, abs=1e-4)


def test_predictions_for_a_filter_in_python():
    machine, x = tracker(), START
    for step, h in zip(machine.predictions({}, PROCESS), np.diff(TIMES, prepend=5), strict=True):
        transition, noise = discrete(h)
        np.testing.assert_allclose(step[2:], [transition, noise, C], atol=1e-8)
        np.testing.assert_allclose(step[:2], [transition @ x, C @ transition @ x], atol=1e-7)
        machine.move(x := step.states / 2 + 1)


def test_under_euler_the_covariance_is_that_of_the_steps():
    spring = patch(SPRING, time_scale=2, method="euler", step=0.25)
    [step] = Tracker(spring.model, ["x"], [0.5], filtering=True).predictions({}, PROCESS)
    f, q = np.eye(2) + 0.25 * A, 0.25 * np.diag(PROCESS)
    np.testing.assert_allclose([step.transition, step.noise], [f @ f, f @ q @ f.T + q], atol=1e-14)


def test_a_lag_sees_each_correction():
    blocks = {"x": block("integrator", "0"), "late": block("delay", "x", time=1.5)}
    machine = Tracker(patch(blocks).model, ["x", "late"], [1, 2, 3, 4])
    track = machine.correct({}, [[0.1, 0], [0.2, 0], [0.3, 0], [0.4, 0]], np.array([[1.0, 0]]))
    assert track.predicted[:, 1] == pytest.approx([0, 0, 0.1, 0.2])


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        (block("delay", "x", time=1), "remembers"),
        (block("comparator", "x"), "switches on the states"),
        (formula("0.5 * y + x"), "algebraic loop"),
    ],
)
def test_what_the_filter_cannot_follow(more, reason):
    with pytest.raises(NotFilterableError, match=reason):
        Tracker(patch(SPRING | {"y": more}).model, ["x"], [1], filtering=True)


def test_a_bad_trial_says_why_and_spoils_nothing():
    machine = Tracker(
        patch({"x": block("integrator", "x", rate="k", initial=1)}, {"k": 1}).model, ["x"], [0, 2]
    )
    with pytest.raises(TrialError, match="grows without bound"):
        machine.simulate({"k": -500})
    assert machine.simulate({"k": 0.5})[:, 0] == pytest.approx([1, np.exp(-1)])
