"""Chapters 1 and 2 of Li (2008), written slowly and as printed. It shares no code with mcsim."""

import itertools
import math

import numpy as np
from scipy.special import logsumexp

VOLUMES = [1, 2, 4, 16 / 3, 64 / 9]


def tau(rho, periods):
    """Table 2.1, for (…, p) coefficients and T up to 4."""
    r1, r2, r3 = (rho[..., j] if j < rho.shape[-1] else 0 * rho.sum(-1) for j in range(3))
    lancaster = sum((periods - t) / t * r1**t for t in range(1, periods)) / periods
    return lancaster + {2: 0, 3: r2 / 3, 4: r1 * r2 / 4 + r2 / 2 + r3 / 4}[periods]


def h(rho, periods):
    """Equation 2.55, from the powers of the companion matrix."""
    order = len(rho)
    companion = np.column_stack([rho, np.eye(order)[:, :-1]])
    powers = [np.linalg.matrix_power(companion, n)[0, 0] for n in range(periods - 1)]
    c1 = np.concatenate([np.zeros(order), np.cumsum(powers)])
    return np.array([c1[order - 1 - j :][:periods].sum() for j in range(order)]) / periods


def stacked(panel, lags):
    """H·y, H·Y₋ and H·X of a balanced panel, with the units stacked."""
    y, periods = panel.variables["y"], panel.n_periods - lags
    demean = np.eye(periods) - 1 / periods
    columns = [y[:, lags - j : panel.n_periods - j] for j in range(lags + 1)]
    columns += [panel.variables[term.variable][:, lags:] for term in panel.regressors]
    data = np.column_stack([(column @ demean).ravel() for column in columns])
    return data[:, 0], data[:, 1 : lags + 1], data[:, lags + 1 :]


def nodes(order, count):
    """Gauss–Legendre nodes and weights on the stationary region, from its inequalities in ρ."""
    if order == 0:
        return np.zeros((1, 0)), np.ones(1)
    x, w = np.polynomial.legendre.leggauss(count)
    u = [axis.ravel() for axis in np.meshgrid(*[x] * order)]
    weights = math.prod(axis.ravel() for axis in np.meshgrid(*[w] * order))
    if order == 1:
        return u[0][:, None], weights
    if order == 2:  # |ρ₂| < 1 and |ρ₁| < 1 − ρ₂
        return np.column_stack([u[0] * (1 - u[1]), u[1]]), weights * (1 - u[1])
    # Given ρ₃, the region is the triangle |ρ₁ + ρ₃| < 1 − ρ₂ and ρ₂ + ρ₁ρ₃ > ρ₃² − 1.
    r3 = u[2]
    top = np.array([-r3, np.ones_like(r3)])
    left, right = np.array([r3 - 2, 2 * r3 - 1]), np.array([r3 + 2, -2 * r3 - 1])
    down, across = (1 - u[1]) / 2, (1 + u[0]) / 2
    points = top + down * (left + across * (right - left) - top)
    (a, b), (c, d) = left - top, right - top
    return np.column_stack([*points, r3]), weights * down * np.abs(a * d - b * c) / 4


def log_kernel(rho, y, lagged, x, eta, n):
    """N·ϑ(ρ) of equations 2.34 and 2.40, and the sum of squares in it."""
    z = np.column_stack([lagged[:, : rho.shape[-1]], y])
    form = z.T @ z - z.T @ x @ np.linalg.solve(x.T @ x, x.T @ z) / (1 + eta)
    a, b, c = form[:-1, :-1], form[:-1, -1], form[-1, -1]
    squares = ((rho @ a) * rho).sum(axis=-1) - 2 * rho @ b + c
    periods = len(y) // n
    return n * (tau(rho, periods) - (periods - 1) / 2 * np.log(squares)), squares


def average(panel, lags, eta=None, count=60):
    """Equation 2.81 by brute force: each model's probability, and the coefficients' moments."""
    y, lagged, all_x = stacked(panel, lags)
    n, k = panel.n_units, all_x.shape[1]
    eta = eta or 1 / n
    logs, firsts, seconds = {}, [], []
    for order in range(lags + 1):
        rho, weights = nodes(order, count)
        for subset in itertools.product([False, True], repeat=k):
            x = all_x[:, list(subset)]
            heights, squares = log_kernel(rho, y, lagged, x, eta, n)
            total = logsumexp(heights, b=weights)
            model = (*(np.arange(lags) < order).tolist(), *subset)
            logs[model] = total + sum(subset) / 2 * math.log(eta / (1 + eta))
            logs[model] -= math.log(VOLUMES[order])
            # Equations 2.30 and 2.31.
            inverse = np.linalg.inv(x.T @ x) / (1 + eta)
            slopes = (x.T @ y - rho @ (lagged[:, :order].T @ x)) @ inverse
            spread = np.outer(squares / (len(y) - n - 2), np.diag(inverse))
            shares, moments = weights * np.exp(heights - total), np.zeros((2, lags + k))
            moments[0, list(model)] = shares @ np.hstack([rho, slopes])
            moments[1, list(model)] = shares @ np.hstack([rho**2, slopes**2 + spread])
            firsts.append(moments[0])
            seconds.append(moments[1])
    probability = np.exp(np.array(list(logs.values())) - logsumexp(list(logs.values())))
    mean = probability @ firsts
    return dict(zip(logs, probability, strict=True)), mean, np.sqrt(probability @ seconds - mean**2)


def bic(panel, count_lag=True):
    """Equation 1.68 for every AR(1) model, with its estimates."""
    y, lagged, x = stacked(panel, 1)
    found = {}
    for model in itertools.product([False, True], repeat=1 + x.shape[1]):
        regressors = np.hstack([lagged, x])[:, list(model)]
        coef = np.linalg.lstsq(regressors, y)[0]
        squares = ((y - regressors @ coef) ** 2).sum()
        size = (model[0] if count_lag else 1) + sum(model[1:]) + panel.n_units
        fit = len(y) * (math.log(squares / len(y)) + math.log(2 * math.pi) + 1)
        found[model] = fit + size * math.log(len(y)), coef
    return found
