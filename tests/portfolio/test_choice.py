import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special

from mcsim import InputError
from mcsim.portfolio import Market, mtos, optimal_share, unpredictable
from mcsim.portfolio.choice import mixture_share

MEAN, VARIANCE = 0.004772, 0.0023797


def share_by_maximising(density, risk_aversion, reach):
    """(3.2) as printed, riskless rate included, by adaptive quadrature."""

    def loss(share):
        def integrand(value):
            wealth = np.exp(0.003) * (1 - share + share * np.exp(value))
            return special.boxcox(wealth, 1 - risk_aversion) * density(value)

        return -integrate.quad(integrand, -reach, reach, points=[-1, 0, 1], epsabs=1e-13)[0]

    return optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-6}).x


@pytest.mark.parametrize(
    ("horizon", "sample_size", "share"),
    [
        *((horizon, None, 0.501) for horizon in (1, 12, 60)),
        (1, 299, 0.497),
        (60, 299, 0.429),
        (1, 30, 0.461),
        (60, 30, 0.211),
    ],
)
def test_the_shares_for_the_thesis_moments(horizon, sample_size, share):
    assert optimal_share(MEAN, VARIANCE, horizon, 5, sample_size) == pytest.approx(share, abs=5e-4)


@pytest.mark.parametrize(
    ("mean", "horizon", "risk_aversion", "size"),
    [(-0.0005, 60, 0.5, 299), (0.0, 12, 1, 30), (MEAN, 60, 20, 10), (MEAN, 600, 3.5, 299)],
)
def test_the_share_maximises_expected_utility(mean, horizon, risk_aversion, size):
    def t_density(value):
        squared = (value - mean * horizon) ** 2 / (VARIANCE * horizon * (1 + horizon / size))
        return (1 + squared / (size - 1)) ** (-size / 2)

    expected = share_by_maximising(t_density, risk_aversion, reach=40)
    assert 0.01 < expected < 0.99
    ours = optimal_share(mean, VARIANCE, horizon, risk_aversion, size)
    assert ours == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("spread", [0.05, 0.4, 2.0])
def test_the_share_under_a_mixture_maximises_expected_utility(spread):
    means, sds = spread**2 * np.array([-0.2, 1.0, 2.0]), spread * np.array([1.3, 0.7, 1.0])

    def density(value):
        return (np.exp(-(((value - means) / sds) ** 2) / 2) / sds).sum()

    expected = share_by_maximising(density, 5, reach=30 * spread)
    assert mixture_share(means, sds**2, 5) == pytest.approx(expected, abs=1e-4)


@given(
    mean=st.floats(-0.05, 0.05),
    variance=st.floats(1e-6, 0.05),
    horizon=st.integers(1, 600),
    risk_aversion=st.floats(0.05, 200),
    size=st.none() | st.integers(2, 10**6),
)
def test_more_caution_never_raises_the_share(mean, variance, horizon, risk_aversion, size):
    bold, cautious = (
        optimal_share(mean, variance, horizon, factor * risk_aversion, size) for factor in (1, 2)
    )
    assert 0 <= cautious <= bold + 1e-6 <= 1 + 1e-6


def test_the_corners_are_exact():
    assert optimal_share(-0.01, VARIANCE, 12, 5) == 0
    assert optimal_share(0.02, VARIANCE, 12, 5) == 1


def test_mtos_is_the_ratio_of_the_growth_rates_of_the_predictive_moments():
    market = Market({"r": np.random.default_rng(1).normal(0.01, 0.05, 299)}, "r")
    table = unpredictable(market, horizons=range(1, 62)).by_horizon
    # Both moments are polynomials of degree 2 or less, whose central differences are exact.
    mean, variance = table["return_mean"], table["return_sd"] ** 2
    growth = [np.gradient(moment, edge_order=2) / moment for moment in (mean, variance)]
    np.testing.assert_allclose(table["mtos"], 2 * growth[0] / growth[1], rtol=1e-9)
    assert table["mtos"].loc[[1, 60]].round(2).tolist() == [1.99, 1.71]
    assert mtos(60, 299) == pytest.approx(2 - 2 * 60 / (299 + 2 * 60))
    assert mtos(60) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"risk_aversion": 0}, "risk_aversion is 0. Use a number above 0"),
        ({"risk_aversion": -2}, "risk_aversion is -2"),
        ({"mean": np.nan}, "mean is nan"),
        ({"variance": 0}, "variance is 0"),
        ({"variance": 1e300}, "fractions, not percentages"),
        ({"horizon": 0}, "horizon is 0"),
        ({"sample_size": 1}, "sample_size is 1"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"mean": MEAN, "variance": VARIANCE, "horizon": 12, "risk_aversion": 5}
    with pytest.raises(InputError, match=message):
        optimal_share(**arguments | change)
