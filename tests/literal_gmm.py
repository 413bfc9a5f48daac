"""Difference and system GMM as the textbook has them: a matrix of instruments for each unit."""

import numpy as np
from scipy.linalg import inv


def unit_rows(panel, i, lags, system, effects, limit, collapse):
    """Each equation as (is differenced, period, y, regressors, {instrument: value})."""

    def at(name, t):
        return panel.variables[name][i, t] if t >= 0 else np.nan

    def level(t):
        values = [at(panel.outcome, t - lag) for lag in range(lags + 1)]
        values += [at(term.variable, t - term.lag) for term in panel.regressors]
        return np.array(values + [1.0] * (system and effects == "constant"))

    nearest = {
        t.variable: 1 + (t.role == "endogenous") for t in panel.regressors if t.role != "exogenous"
    }
    nearest |= {panel.outcome: 2} if lags else {}
    for t in range(panel.n_periods):
        for differenced in [True, False][: 1 + system]:
            row = level(t) - level(t - 1) if differenced else level(t)
            if np.isnan(row).any():
                continue
            own = zip(panel.regressors, row[1 + lags :], strict=False)
            z = {term.name: value for term, value in own if term.role == "exogenous"}
            when = None if collapse else t
            for name, near in nearest.items():
                if differenced:
                    z |= {
                        (name, lag, when): at(name, t - lag) for lag in range(near, t + 1)[:limit]
                    }
                else:
                    z[name, "change", when] = at(name, t - near + 1) - at(name, t - near)
            if system and effects == "constant" and not differenced:
                z["const"] = 1.0
            yield differenced, t, row[0], row[1:], {k: v for k, v in z.items() if not np.isnan(v)}


def gmm(
    panel,
    lags=1,
    equations="system",
    steps=2,
    effects="constant",
    instrument_lags=None,
    collapse=False,
):
    """Any constant comes last. The weights' feedback is a numerical derivative."""
    options = lags, equations == "system", effects, instrument_lags, collapse
    units = [rows for i in range(panel.n_units) if (rows := list(unit_rows(panel, i, *options)))]
    keys = list(dict.fromkeys(key for rows in units for row in rows for key in row[4]))
    ys, xs = ([np.array([row[part] for row in rows]) for rows in units] for part in (2, 3))
    zs = [np.array([[row[4].get(key, 0.0) for key in keys] for row in rows]) for rows in units]
    eye = np.eye(panel.n_periods)
    ps = [np.array([eye[t] - d * eye[t - 1] for d, t, *_ in rows]) for rows in units]
    zx, zy = (np.array([z.T @ v for z, v in zip(zs, own, strict=True)]) for own in (xs, ys))
    d = zx.sum(axis=0)

    def solve(weights):
        influence = inv(d.T @ weights @ d) @ d.T @ weights
        return influence @ zy.sum(axis=0), influence

    def spread(coef):
        return (zy - zx @ coef).T @ (zy - zx @ coef)

    first, influence = solve(inv(sum(z.T @ p @ p.T @ z for z, p in zip(zs, ps, strict=True))))
    covariance = influence @ spread(first) @ influence.T
    start = first
    for _ in range(500 * (steps == "iterated")):
        start = solve(inv(spread(start)))[0]
    weights = inv(spread(start))
    coef = solve(weights)[0]
    total = (zy - zx @ coef).sum(axis=0)
    bread = inv(d.T @ weights @ d)
    feedback = np.column_stack([
        solve(inv(spread(start + 1e-20j * e)))[0].imag * 1e20 for e in np.eye(len(coef))
    ])  # fmt: skip
    if steps == 1:
        coef = first
    elif steps == 2:
        influence = solve(weights)[1]
        covariance = (
            bread + feedback @ bread + bread @ feedback.T + feedback @ covariance @ feedback.T
        )
    else:
        influence, multiplier = solve(weights)[1], inv(np.eye(len(coef)) - feedback)
        covariance = multiplier @ bread @ multiplier.T

    def serial_correlation(order):
        products, slope = np.zeros(len(units)), np.zeros(len(coef))
        for i, rows in enumerate(units):
            own = {t: (y - x @ coef, x) for differenced, t, y, x, _ in rows if differenced}
            for t in own.keys() & {s + order for s in own}:
                products[i] += own[t][0] * own[t - order][0]
                slope += own[t][1] * own[t - order][0]
        cross = slope @ influence @ (zy - zx @ coef).T @ products
        return products.sum() / np.sqrt(
            products @ products - 2 * cross + slope @ covariance @ slope
        )

    return {
        "coef": coef,
        "coef_sd": np.sqrt(np.diag(covariance)),
        "n_instruments": len(keys),
        "hansen_j": total @ weights @ total,
        "hansen_df": len(keys) - len(coef),
        "ar1_z": serial_correlation(1),
        "ar2_z": serial_correlation(2),
    }
