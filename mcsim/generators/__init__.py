"""The papers' designs. Each is `draw(rng, **cell)`, and returns a `Sample`."""

from mcsim.lazy import lazy_names

_HOMES = {
    "endogenous_panel": ".endogenous",
    "ar_panel": ".autoregressive",
    "random_ar1_panel": ".autoregressive",
    "correlated_regressors": ".regressors",
    "fitted_panel": ".fitted",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
