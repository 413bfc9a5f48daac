"""FLS as the textbook has it: one regression a model, with the effects as dummy columns."""

import itertools

import numpy as np
from scipy import special, stats


def long_form(panel, lags):
    """The complete observations: y, the regressors, and each row's unit and period."""
    columns = [(panel.outcome, lag) for lag in range(lags + 1)]
    columns += [(term.variable, term.lag) for term in panel.regressors]
    rows = np.array([
        [*(panel.variables[name][i, t - lag] for name, lag in columns), i, t]
        for i in range(panel.n_units)
        for t in range(max(lag for _, lag in columns), panel.n_periods)
    ])  # fmt: skip
    rows = rows[~np.isnan(rows).any(axis=1)]
    return rows[:, 0], rows[:, 1:-2], rows[:, -2], rows[:, -1]


def dummies(unit, period, effects, within):
    """Independent columns that span the effects."""
    columns = [unit == i for i in np.unique(unit)] if within else []
    if effects != "none" and not within:
        columns.append(np.ones(len(unit)))
    if effects == "time":
        columns += [period == t for t in np.unique(period)[1:]]
    return np.array(columns, dtype=float).reshape(-1, len(unit)).T


def log_prior(chosen, count, prior, prior_size):
    k = chosen.shape[1]
    share = 0.5 if prior_size is None else prior_size / count
    if prior == "beta-binomial":
        return special.betaln(1 + k, (1 - share) / share + count - k)
    binomial = k * np.log(share) + (count - k) * np.log(1 - share)
    if prior == "dilution" and k > 1:
        return binomial + np.linalg.slogdet(np.corrcoef(chosen.T))[1]
    return binomial


def fls(
    panel, g, lags=0, effects="constant", within=False, keep=(), prior="uniform", prior_size=None
):
    """`keep` holds positions. With a lone constant, it is the first of each result."""
    y, x, unit, period = long_form(panel, lags)
    fixed = dummies(unit, period, effects, within)
    means, mean_y = x.mean(axis=0), y.mean()
    y, x = (v - fixed @ np.linalg.lstsq(fixed, v)[0] for v in (y, x))
    freedom, count, shrinkage = len(y) - fixed.shape[1], x.shape[1], g / (1 + g)
    free = ~np.isin(np.arange(count), keep)
    models, log_weights, centres, squares = [], [], [], []
    for flags in map(np.array, itertools.product([False, True], repeat=count)):
        own, k = x[:, flags], flags.sum()
        if not flags[~free].all() or k >= freedom or (k and np.linalg.matrix_rank(own) < k):
            continue
        solver = np.linalg.pinv(own)
        spread = y @ y - shrinkage * y @ own @ solver @ y
        centre, square = np.zeros(count), np.zeros((count, count))
        centre[flags] = shrinkage * solver @ y
        square[np.ix_(flags, flags)] = shrinkage * solver @ solver.T
        models.append((True, *flags))
        centres.append([mean_y - means @ centre, *centre])
        squares.append(spread * np.array([1 / len(y) + means @ square @ means, *np.diag(square)]))
        log_weights.append(
            log_prior(x[:, flags & free], free.sum(), prior, prior_size)
            - k / 2 * np.log(1 + g)
            - freedom / 2 * np.log(spread)
        )
    shown = slice(0 if effects == "constant" and not within else 1, None)
    models, centres, squares = (np.array(v)[:, shown] for v in (models, centres, squares))
    weights = special.softmax(log_weights)
    coef = weights @ centres
    ratios = centres / np.sqrt(np.where(models, squares, 1) / freedom)
    return {
        "coef": coef,
        "coef_sd": np.sqrt(weights @ (squares / (freedom - 2) + (centres - coef) ** 2)),
        "inclusion_prob": weights @ models,
        "positive_prob": weights @ (models * stats.t.cdf(ratios, freedom)) / (weights @ models),
        "models": dict(zip(map(tuple, models), weights, strict=True)),
    }
