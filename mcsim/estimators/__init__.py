"""The papers' estimators and their baselines. Each takes the data, and returns a `Fit`."""

from mcsim.lazy import lazy_names

_HOMES = {
    "libma": ".moments.libma",
    "gmm": ".moments.gmm",
    "fls": ".gprior.fls",
    "ols": ".least_squares",
    "within": ".least_squares",
    "correction": ".autoregression.correction",
    "correction_posterior": ".autoregression.posterior",
    "within_bic": ".autoregression.within_bic",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
