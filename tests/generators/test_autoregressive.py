import numpy as np
import pytest
from scipy import stats

from mcsim import InputError
from mcsim.generators import ar_panel, correlated_regressors, random_ar1_panel
from mcsim.generators.laws import LAWS


def test_the_regressors_have_the_covariances_of_equation_1_34():
    n = 50_000
    values, serial, mixing = correlated_regressors(
        np.random.default_rng(1), n=n, periods=4, count=3
    )
    over_time = [
        [np.prod(serial[min(s, t) + 1 : max(s, t) + 1]) for s in range(4)] for t in range(4)
    ]
    expected = np.kron(mixing @ mixing.T, over_time)
    np.testing.assert_allclose(np.diag(expected), 1)
    found = values.reshape(12, n) @ values.reshape(12, n).T / n / (16 / 3)
    np.testing.assert_allclose(found, expected, atol=4 * np.sqrt(2 / n))


@pytest.mark.parametrize("errors", LAWS)
def test_the_panel_follows_its_equation_under_every_law(errors):
    n, design = 20_000, {"rho": [0.5, -0.3], "beta": [1, 0, -2], "sigma2": 4, "burn_in": 3}
    sample = ar_panel(np.random.default_rng(1), n=n, periods=3, errors=errors, **design)
    y, x1, _, x3 = sample.data.variables.values()
    left = y[:, 2:] - 0.5 * y[:, 1:-1] + 0.3 * y[:, :-2] - x1[:, 2:] + 2 * x3[:, 2:]
    assert left.shape == (n, 3)
    for s, t in np.ndindex(3, 3):
        products = left[:, s] * left[:, t]
        assert abs(products.mean() - 1 / 3 - 4 * (s == t)) < 4 * stats.sem(products)
    assert sample.truth["coef"] == {"y_lag1": 0.5, "y_lag2": -0.3, "x1": 1, "x2": 0, "x3": -2}


def test_the_burn_in_reaches_the_stationary_variance():
    n = 20_000
    first = ar_panel(np.random.default_rng(1), n=n, rho=0.9).data.variables["y"][:, 0]
    assert first.var() == pytest.approx(1 / 3 / 0.1**2 + 1 / (1 - 0.81), rel=4 * np.sqrt(2 / n))


def test_a_random_model_holds_each_regressor_half_of_the_time():
    rng = np.random.default_rng(1)
    truths = [random_ar1_panel(rng, n=2, burn_in=0).truth["coef"] for _ in range(600)]
    coef = np.array([list(truth.values()) for truth in truths])
    np.testing.assert_allclose((coef != 0).mean(axis=0), 0.5, atol=4 * 0.5 / np.sqrt(600))
    assert set(coef[:, 0]) == {0, 0.9}
    slopes = coef[:, 1:][coef[:, 1:] != 0]
    assert stats.kstest(slopes, stats.uniform(-2, 4).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("generator", "design", "message"),
    [
        (ar_panel, {"rho": 1}, "not stationary"),
        (ar_panel, {"rho": [0.6, 0.5]}, "modulus 1.068"),
        (ar_panel, {"rho": [2, -1]}, "not stationary"),
        (ar_panel, {"rho": "high"}, "finite number"),
        (ar_panel, {"periods": 1}, "2 or more"),
        (ar_panel, {"sigma2": 0}, "above 0"),
        (ar_panel, {"errors": "gausian"}, 'Did you mean "gaussian"'),
        (ar_panel, {"n": 10**8}, "limit"),
        (random_ar1_panel, {"rho": -1.2}, "not stationary"),
        (random_ar1_panel, {"regressors": 10**9}, "limit"),
    ],
)
def test_bad_designs_are_refused(generator, design, message):
    with pytest.raises(InputError, match=message):
        generator(np.random.default_rng(1), **design)
