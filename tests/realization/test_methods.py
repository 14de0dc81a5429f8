"""Aoki's and Mittnik's estimates, against exact systems and published figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import minimize
from scipy.signal import lfilter

import analogsim
from analogsim import identify
from analogsim.estimation.realization.hankel import Aoki, riccati, stabilized
from tests.fitting.models import OUTSIDE, needs_outside

from .systems import ar2, exact_covariances, responses, sample, stacked, system, warned

NILE = analogsim.examples()["nile"].with_name("nile.csv")


@pytest.mark.parametrize("seed", range(30))
def test_exact_covariances_give_back_the_system(seed):
    order = 1 + seed % 5
    a, g, c, noise = system(seed, order, series=2 + seed % 3)
    past, future = order + seed % 2, order + 2
    draft = Aoki(exact_covariances(a, g, c, noise, past + future), past, future).realize(order)
    found = draft.model
    assert not draft.repaired
    assert_allclose(responses(found.a, found.g, found.c), responses(a, g, c), rtol=0, atol=1e-8)
    assert_allclose(found.noise, noise, rtol=0, atol=1e-8)


def test_maurins_table_1():
    a = np.array([[-0.2313, 0.8876, 0.0895], [-0.8876, 0.1571, 0.4531], [0.0895, -0.4531, 0.6909]])
    c = np.array([[-3.2395, -1.2974, -1.9194]])
    model = riccati(a, c, np.diag([1, -1, 1]) @ c.T, np.array([[35.5278]]))
    printed = [0.7010, 0.1671, 0.5908, 0.0259, 0.0861, 0.3647]
    assert_allclose(model.state_covariance()[np.tril_indices(3)], printed, rtol=0, atol=1e-4)


def test_the_nile():
    found = identify(NILE, lags=4, order=1)
    assert found.singular_values[:2].round(2).tolist() == [33472.46, 2637.60]
    assert (round(found.A.item(), 4), round((found.C @ found.G).item(), 4)) == (0.8683, 0.3141)
    assert round(found.innovation_covariance.item(), 2) == 20237.12
    assert found.warnings == ()


@needs_outside
def test_us_macro():
    path, columns = OUTSIDE / "us_macro_quarterly.csv", ["realgdp", "realcons", "realinv"]
    found = identify(path, columns, log=True, difference=1, lags=4, order=2)
    assert (1e4 * found.singular_values[:3]).round(4).tolist() == [5.7879, 3.5382, 3.1546]
    assert found.poles.round(4).tolist() == [0.3847, 0.1634]
    assert found.data.show_time(found.forecast_t[0]) == "2009Q4"


@pytest.mark.parametrize("options", [{"lags": 4, "order": 2}, {}, {"method": "mittnik"}], ids=str)
def test_every_sample_of_the_ar2_gives_a_stable_model(options):
    models = [identify(ar2(seed), **options) for seed in range(100)]
    assert sum(found.order == 2 for found in models) >= 90
    for found in models:
        assert abs(found.poles[0]) < 1
        assert abs(np.linalg.eigvals(found.A - found.G @ found.C)).max() < 1
        assert found.innovation_covariance.item() > 0
        assert bool(found.repairs) == warned(found, "G was fitted")
        if found.repairs or not options:
            assert 0.5 < found.statistics["y"]["rmse"] < 1.5  # it is 1, and the series' own is 3


def test_a_repair_is_made_exactly_when_the_spectrum_goes_negative():
    circle, verdicts = np.exp(1j * np.linspace(0, np.pi, 2000)), []
    for seed in range(40):
        y = ar2(seed) - ar2(seed).mean()
        d = np.correlate(y, y, "full")[99:] / 100
        found = identify(y, lags=4, order=2)
        hankel = d[1 + np.add.outer(range(4), range(4))]
        views = np.vstack([found.C @ np.linalg.matrix_power(found.A, k) for k in range(4)])
        u, s, _ = np.linalg.svd(hankel)
        omega = np.sign(views.T @ u[:, :2]).diagonal() * (u[:, :2].T @ d[1:5]) / np.sqrt(s[:2])
        transfer = np.linalg.solve(circle[:, None, None] * np.eye(2) - found.A, omega) @ found.C[0]
        verdicts.append((d[0] + 2 * transfer.real).min() < 0)
        assert found.repairs == ("riccati",) * verdicts[-1].item()
    assert 5 < sum(verdicts) < 35


def test_a_repaired_gain_has_the_least_prediction_error():
    y, found = next(
        (y, f) for y in map(ar2, range(20)) if (f := identify(y, lags=4, order=2)).repairs
    )

    def square(g):
        predictor = np.poly(found.A - np.outer(g, found.C))
        return np.mean(lfilter(np.poly(found.A), predictor, y - y.mean())[4:] ** 2)

    best = minimize(square, found.G.ravel(), method="Nelder-Mead")
    assert square(found.G.ravel()) == pytest.approx(best.fun, rel=1e-6)
    assert found.innovation_covariance.item() == pytest.approx(best.fun, rel=1e-6)


def test_an_unstable_transition_is_repaired_and_reported():
    y = 1.03 ** np.arange(100) + 0.01 * np.random.default_rng(0).normal(size=100)
    found = identify(y, method="mittnik", lags=1, centre=False)
    assert found.repairs == ("unstable",)
    assert warned(found, "A was unstable, with a pole of size 1.03")
    assert found.A.item() == pytest.approx(1 / 1.03, abs=1e-3)
    noises = np.random.default_rng(1).normal(size=(30, 60))
    mended = [f for y in noises if "unstable" in (f := identify(y, lags=1)).repairs]
    assert mended and all(abs(found.poles[0]) < 1 for found in mended)


def test_only_unstable_poles_move():
    basis = np.random.default_rng(0).normal(size=(4, 4))
    core = np.diag([0, 0, 0.5, -4.0])
    core[:2, :2] = [[1, 1], [-1, 1]]
    poles = np.linalg.eigvals(stabilized(basis @ core @ np.linalg.inv(basis)))
    assert_allclose(np.sort_complex(poles.round(9)), [-0.25, 0.5 - 0.5j, 0.5, 0.5 + 0.5j])


def test_mittnik_at_full_order_is_the_autoregression():
    from statsmodels.tsa.api import VAR

    y = sample(*system(1), 300)
    rival = VAR(y - y.mean(0)).fit(3, trend="n")
    found = identify(y, method="mittnik", lags=3, order=6)
    assert_allclose(responses(found.A, found.G, found.C), rival.ma_rep(12)[1:], atol=1e-9)
    assert_allclose(found.innovation_covariance, rival.sigma_u_mle)
    assert_allclose(stacked(found.forecast), rival.forecast(y - y.mean(0), 12) + y.mean(0))


@pytest.mark.parametrize("seed", range(3))
def test_a_long_sample_reveals_its_order_and_is_predicted_as_well_as_can_be(seed):
    a, g, c, noise = system(seed, order=2 + seed, series=3)
    y = sample(a, g, c, noise, 12_000)
    aoki, mittnik = identify(y), identify(y, method="mittnik")
    assert aoki.order == len(a) <= mittnik.order  # a cut autoregression may need more
    for found in (aoki, mittnik):
        rmse = [own["rmse"] for own in found.statistics.values()]
        assert_allclose(rmse, np.sqrt(noise.diagonal()), rtol=0.03)


def test_the_model_keeps_the_datas_covariance_and_nests_across_orders():
    y = sample(*system(2), 2000)
    small, large = (identify(y, lags=(5, 3), order=order) for order in (2, 3))
    assert large.lags == (5, 3) and len(large.singular_values) == 6
    assert_allclose(large.A[:2, :2], small.A)
    assert_allclose(large.C[:, :2], small.C)
    noise, pi = large.innovation_covariance, large.state_covariance
    assert_allclose(large.C @ pi @ large.C.T + noise, np.cov(y.T, bias=True))
    assert_allclose(pi, solve_discrete_lyapunov(large.A, large.G @ noise @ large.G.T))


def test_the_arma_form_ties_the_data_to_the_errors():
    y = sample(*system(3), 200)
    found = identify(y, lags=4, order=3)
    (ar, ma), e, y = found.arma, y - stacked(found.fitted), y - found.mean
    for t in (3, 50, 199):
        past = sum(ar[k] * y[t - 1 - k] + ma[k] @ e[t - 1 - k] for k in range(3))
        assert_allclose(y[t], past + e[t])


def test_the_statistics():
    from statsmodels.tsa.stattools import acf

    found = identify(NILE, lags=4, order=1)
    e = found.data.columns["volume"] - found.fitted["volume"]
    figures = dict(found.statistics["volume"])
    assert_allclose(figures.pop("autocorrelations"), acf(e, nlags=5)[1:])
    square = np.mean(e**2)
    expected = {"mean_error": e.mean(), "mad": abs(e).mean(), "rmse": square**0.5}
    assert figures == pytest.approx(expected | {"fpe": square * 102 / 98})
