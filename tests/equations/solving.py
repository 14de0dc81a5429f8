"""Running equations, and solving them independently."""

from collections import Counter

import numpy as np
from scipy.integrate import solve_ivp

import analogsim
from analogsim.hardware.mechanize import mechanize
from analogsim.hardware.synthesis.patching import unscaled_patch
from analogsim.language.reader import parse_model
from analogsim.patch.conversion import as_patch

STAGES = {
    "direct": parse_model,
    "formulas": lambda text: as_patch(parse_model(text)),
    "unscaled": lambda text: unscaled_patch(parse_model(text)),
    "scaled": mechanize,
}


def run(patch, **params):
    return analogsim.Computer(patch).run(params)


def census(patch):
    return Counter(block.type for block in patch.blocks.values())


def by_scipy(rates, start, t):
    size = np.where(np.array(start) != 0, np.abs(start), 1)
    found = solve_ivp(rates, t[[0, -1]], start, "DOP853", t, rtol=1e-12, atol=1e-13 * size)
    assert found.success
    return found.y


def assert_close(actual, expected, of_peak=1e-6):
    expected = np.broadcast_to(expected, actual.shape)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=of_peak * abs(expected).max())
