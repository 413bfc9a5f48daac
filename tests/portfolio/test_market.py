import numpy as np
import pandas as pd
import pytest

from mcsim import InputError
from mcsim.portfolio import Market, simulated_market, single_equation, system, unpredictable


def frame(months=40):
    rng = np.random.default_rng(1)
    return pd.DataFrame({"r": rng.normal(0, 0.05, months), "dy": rng.normal(0.04, 0.01, months)})


def test_least_squares_on_a_long_market_finds_the_design():
    months = 60_000
    names = ["smb", "dy", "inf", "m0", "jan"]
    drawn = simulated_market(np.random.default_rng(1), months=months, predictors=names)
    values = drawn.data.values
    x = np.column_stack([values[:-1, :5], values[1:, 5], np.ones(months - 1)])
    coef = np.linalg.lstsq(x, values[1:, :5])[0]
    residuals = values[1:, :5] - x @ coef
    errors = np.sqrt(np.outer(np.diag(np.linalg.inv(x.T @ x)), residuals.var(axis=0)))
    expected = np.zeros((7, 5))
    expected[1:6, 0] = -0.1098, 0.5101, -0.1133, -0.0630, 0.0341
    expected[0, 1:3] = 0.2, -0.04
    expected[[2, 3, 4], [2, 3, 4]] = 0.98
    expected[6] = drawn.truth["intercept"]
    np.testing.assert_array_less(np.abs(coef - expected), 4 * errors)
    np.testing.assert_allclose(list(drawn.truth["coef"].values()), expected[1:6, 0], atol=1e-4)
    assert values[:, 0].mean() == pytest.approx(0.004772, abs=4 * 0.07 / np.sqrt(months))

    # Table 3.9 prints these covariances beside the correlations that the generator is built on.
    root = drawn.truth["root"].reshape(5, 5)
    printed = [
        *(0.0021775, -0.00020629, 0.0009575, 4.9834e-7, 4.1904e-6, 6.4337e-7),
        *(-2.4844e-5, 1.5598e-5, 1.4303e-6, 3.1049e-5),
        *(2.2598e-5, -1.2296e-5, 8.1132e-7, 5.561e-7, 3.9085e-5),
    ]
    np.testing.assert_allclose((root @ root.T)[np.tril_indices(5)], printed, rtol=1e-3)
    whitened = np.linalg.solve(root, residuals.T)
    np.testing.assert_allclose(np.cov(whitened), np.eye(5), atol=4 * np.sqrt(2 / months))


def test_the_first_month_is_stationary():
    rng = np.random.default_rng(1)
    first = [simulated_market(rng, months=15).data.values[0, 3] for _ in range(300)]
    assert np.var(first) == pytest.approx(3.1049e-5 / (1 - 0.98**2), rel=4 * np.sqrt(2 / 300))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"months": 14}, "months is 14. Use a whole number, 15 or more"),
        ({"months": 10**9}, "at most 1,000,000"),
        ({"persistence": 1, "predictability": 0}, "not stationary"),
        ({"correlation": 0.99}, "rule out"),
        ({"predictors": ["infl"]}, 'Did you mean "inf"'),
    ],
)
def test_an_impossible_design_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        simulated_market(np.random.default_rng(1), **change)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (frame(7), {}, "has 7 months, too few for this model, which needs 8"),
        (frame(0), {}, "has 0 months"),
        (frame().replace(frame()["dy"][6], np.nan), {}, '"dy" is missing .* first in month 7'),
        ({"r": [0.1, None] * 9}, {}, '"r" is missing or infinite in 9 month'),
        (frame().assign(when=pd.Timestamp(0)), {}, '"when" is not one column of numbers'),
        (frame().assign(flat=0.1), {}, '"flat_lag1" never changes'),
        (frame().eval("twice = 2 * dy"), {}, '"twice_lag1" is collinear with dy_lag1'),
        (frame() * 100, {}, "as fractions"),
        ({"r": np.ones(9), "dy": np.ones(8)}, {}, '"dy" has 8 months'),
        (frame().to_numpy(), {}, "Give named columns"),
        (frame()["r"], {}, "Give named columns"),
        (frame(), {"dynamics": ["dy"]}, "Write it like"),
        (frame(), {"dummies": ["jan"]}, 'Unknown dummy "jan"'),
        (frame(), {"dynamics": {"dy": ["dz"]}}, 'Did you mean "dy"'),
    ],
)
def test_bad_series_are_refused(series, options, message):
    with pytest.raises(InputError, match=message):
        Market(series, "r", **options)


@pytest.mark.parametrize("estimator", [system, single_equation, unpredictable])
def test_estimators_take_the_shortest_series_and_refuse_bad_options(estimator):
    market = Market(frame(8), "r")
    assert estimator(market, horizons=[1, 12]).by_horizon["share"].between(0, 1).all()
    for options, message in [
        ({"risk_aversion": 0}, "risk_aversion is 0. Use a number above 0"),
        ({"horizons": [0]}, "A horizon is 0"),
        ({"horizons": []}, "one or more horizons"),
        ({"horizons": [10**9]}, "at most 600"),
        ({"start": "mean"}, "multiple of the sample mean"),
    ]:
        with pytest.raises(InputError, match=message):
            estimator(market, **options)
    with pytest.raises(InputError, match="takes a Market"):
        estimator(frame())


@pytest.mark.parametrize("estimator", [system, single_equation])
def test_averaging_refuses_what_it_cannot_do(estimator):
    wide = pd.DataFrame(np.random.default_rng(1).normal(0, 0.05, (99, 17))).add_prefix("x")
    for market, options, message in [
        (Market(frame(8), "r"), {"horizons": 600}, "overflows"),
        (Market(frame(), "r"), {"draws": 10**9}, "at most 200,000"),
        (Market(frame()[["r"]], "r"), {}, "0 candidate"),
        (Market(wide, "x0"), {}, "16 candidate"),
    ]:
        with pytest.raises(InputError, match=message):
            estimator(market, **options)


@pytest.mark.parametrize("estimator", [system, single_equation, unpredictable])
def test_advice_shows_its_shares_in_a_terminal_and_in_a_notebook(estimator):
    fit = estimator(Market(frame().set_axis([0, 1], axis=1), 0), horizons=[7])
    share = str(fit.by_horizon["share"].round(4)[7])
    for shown in (repr(fit), fit._repr_html_()):
        assert "return_sd" in shown and share in shown


@pytest.mark.parametrize("estimator", [system, single_equation])
def test_a_seed_can_stand_for_its_generator(estimator):
    seeded, given = (estimator(Market(frame(), "r"), rng) for rng in (3, np.random.default_rng(3)))
    assert seeded.by_horizon.equals(given.by_horizon)
