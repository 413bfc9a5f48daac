import numpy as np
import pytest

from mcsim import InputError
from mcsim.generators import endogenous_panel
from mcsim.generators.laws import discrete


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4 * draws.std() / np.sqrt(draws.size)


def centred_product(a, b):
    return (a - a.mean()) * (b - b.mean())


@pytest.mark.parametrize("errors", ["gaussian", "discrete"])
def test_moments_match_their_closed_forms(errors):
    alpha, var_v, var_eta, loading = 0.8, 0.2, 0.1, 0.4
    drawn = endogenous_panel(
        np.random.default_rng(1),
        n=100_000,
        alpha=alpha,
        sigma2_v=var_v,
        loading=loading,
        errors=errors,
    )
    v, coef = drawn.data.variables, drawn.truth["coef"]
    for j, mean in enumerate([0.3, 0.4, 0.8, 0.5, 1.5, 1.8], 1):
        assert_mean(v[f"x{j}"], mean)
    assert_mean(centred_product(v["x5"], v["x5"]), 1 + 5 * loading**2)
    assert_mean(centred_product(v["x6"], v["x2"]), 2 * loading)
    shock = 6.7**2 * var_v + 1
    for t in range(5):
        assert_mean(v["w1"][:, t] ** 2, shock * (1 - 0.71 ** (2 * t + 2)) / (1 - 0.71**2))
        assert_mean(v["y"][:, t], 0.05 * (0.3 - 0.5 + 1.8) / (1 - alpha))
    fitted = sum(coef[name] * v[name] for name in v if name != "y")
    u = v["y"] - fitted - alpha * np.hstack([v["y"][:, :1], v["y"][:, :-1]])
    for t in (0, 3):
        assert_mean(u[:, t] ** 2, var_eta + var_v)
        assert_mean(u[:, t] * u[:, t + 1], var_eta)
        assert_mean(u[:, t] * v["w2"][:, t], 6.7 * var_v)
        assert_mean(u[:, t] * v["x1"][:, t], 0)


def test_each_discrete_law_is_new_and_standardised():
    rng = np.random.default_rng(2)
    first, second = discrete(rng, (200_000,), 5), discrete(rng, (200_000,), 5)
    assert len(np.unique(first)) == 5
    assert not set(first) & set(second)
    assert_mean(first, 0)
    assert_mean(first**2, 1)
    assert_mean(first[1:] * first[:-1], 0)


def test_any_sizes():
    panel = endogenous_panel(
        np.random.default_rng(1), n=7, periods=9, theta_x=[1] * 8, theta_w=[]
    ).data
    assert (panel.n_units, panel.n_periods, len(panel.regressors)) == (7, 10, 8)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"alpha": -1.0}, "not stationary"),
        ({"sigma2_eta": -0.1}, "is a variance"),
        ({"periods": 1}, "2 or more"),
        ({"n": 20.5}, "whole number"),
        ({"n": 10**9}, "the limit is"),
        ({"errors": "gausian"}, 'Did you mean "gaussian"'),
    ],
)
def test_bad_designs_are_refused(design, message):
    with pytest.raises(InputError, match=message):
        endogenous_panel(np.random.default_rng(1), **design)
