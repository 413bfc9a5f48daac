import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal_fls import dummies, long_form
from numpy.testing import assert_allclose
from scipy import stats

from mcsim import InputError, Panel
from mcsim.estimators import ols, within


def ragged(**more):
    rng = np.random.default_rng(1)
    a, b, noise = rng.normal(size=(3, 30, 6)) + rng.normal(size=(3, 30, 1)) + np.arange(6)
    a[rng.random(a.shape) < 0.15] = a[0, 2:] = np.nan
    return {"y": 2 + b + noise, "a": a, "b": b} | more


def with_dummies(panel, lags, effects, by_unit):
    """Least squares with every effect as a column, and Stata's clustered errors."""
    y, x, unit, period = long_form(panel, lags)
    if by_unit:
        several = np.array([(unit == i).sum() > 1 for i in unit])
        y, x, unit, period = y[several], x[several], unit[several], period[several]
    x = np.column_stack([dummies(unit, period, effects, by_unit), x])
    solver = np.linalg.pinv(x)
    residuals = y - x @ solver @ y
    scores = np.array([solver @ (residuals * (unit == i)) for i in np.unique(unit)])
    n, clusters = len(y), len(scores)
    k = x.shape[1] - by_unit * (clusters - 1)
    variance = clusters / (clusters - 1) * (n - 1) / (n - k) * (scores**2).sum(axis=0)
    return solver @ y, np.sqrt(variance), clusters, n


@pytest.mark.parametrize("effects", ["none", "constant", "time"])
@pytest.mark.parametrize("estimator", [ols, within])
def test_matches_a_regression_on_dummies(estimator, effects):
    panel = Panel(ragged(), "y")
    fit = estimator(panel, effects=effects)
    coef, sd, clusters, n = with_dummies(panel, 1, effects, estimator is within)
    constant = ("const",) * (estimator is ols and effects == "constant")
    assert fit.names == (*constant, "y_lag1", "a", "b")
    assert (fit.n_units, fit.n_obs) == (clusters, n)
    assert_allclose(fit.coef, coef[-len(fit.names) :])
    assert_allclose(fit.sd, sd[-len(fit.names) :])
    assert_allclose(
        fit.estimates["coef_upper"], fit.coef + stats.t.ppf(0.975, clusters - 1) * fit.sd
    )
    assert any("single observation" in note for note in fit.notes) == (estimator is within)


def test_a_cross_section_has_no_lag_and_robust_errors():
    x, noise = np.random.default_rng(1).normal(size=(2, 50))
    y = x + x * noise
    fit, line = ols(Panel({"y": y, "x": x}, "y")), stats.linregress(x, y)
    assert_allclose(fit.coef, [line.intercept, line.slope])
    assert fit.diagnostics["r_squared"] == pytest.approx(line.rvalue**2)
    centred, residuals = x - x.mean(), y - line.intercept - line.slope * x
    white = np.linalg.norm(centred * residuals) / (centred @ centred)
    assert fit.sd["x"] == pytest.approx(white * np.sqrt(50 / 48))


def test_within_has_nickells_bias():
    rng, rho, periods = np.random.default_rng(1), 0.5, 4
    y = rng.normal(size=(20_000, periods + 1))
    y[:, 0] /= np.sqrt(1 - rho**2)
    for t in range(1, periods + 1):
        y[:, t] += rho * y[:, t - 1]
    fit = within(Panel({"y": y + rng.normal(size=(len(y), 1))}, "y"))
    h = 1 - (1 - rho**periods) / (periods * (1 - rho))
    bias = -(1 + rho) / (periods - 1) * h / (1 - 2 * rho * h / ((1 - rho) * (periods - 1)))
    assert abs(fit.coef.item() - rho - bias) < 3 * fit.sd.item()


@given(st.sampled_from([ols, within]), st.integers(-9, 9), st.sampled_from(["constant", "time"]))
def test_scale_origin_and_order_change_no_slope(estimator, power, effects):
    found = ragged()
    changed = {name: values[::-1] for name, values in reversed(found.items())}
    changed["a"] = (changed["a"] + 1e6) * 10.0**power
    before, after = (estimator(Panel(v, "y"), effects=effects).to_frame() for v in (found, changed))
    after.loc["a"] *= 10.0**power
    slopes = ["y_lag1", "a", "b"]
    assert_allclose(after.loc[slopes], before.loc[slopes], rtol=1e-6)


FIXED, TREND = np.meshgrid(np.linspace(0.1, 7, 30), np.arange(6) / 7, indexing="ij")


@pytest.mark.parametrize(
    ("estimator", "found", "effects", "message"),
    [
        (within, ragged(z=FIXED), "constant", '"z" never varies within a unit'),
        (within, ragged(z=FIXED + TREND), "time", '"z" is absorbed by the period effects'),
        (within, ragged(z=FIXED + ragged()["b"]), "constant", '"z" is collinear with b'),
        (ols, ragged(z=TREND), "time", '"z" is absorbed by the period effects'),
        (ols, ragged(z=0 * TREND + 0.1), "constant", '"z" is constant'),
        (ols, ragged(z=np.nan * TREND), "constant", "No unit has a period with every variable"),
        (ols, {"y": [[1, 2, 4, 3, 9]]}, "constant", "there is only one"),
        (ols, {"y": [1, 2], "x": [3, 5]}, "constant", "2 observations are too few"),
        (ols, {"y": [1, 2, 3]}, "constant", "no regressors"),
    ],
)
def test_bad_input_is_refused_with_its_cause(estimator, found, effects, message):
    with pytest.raises(InputError, match=message):
        estimator(Panel(found, "y"), effects=effects)
