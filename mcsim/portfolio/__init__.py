"""Return predictability and the investment horizon (Li 2008, chapter 3)."""

from mcsim.lazy import lazy_names

_HOMES = {
    "optimal_share": ".choice",
    "mtos": ".choice",
    "Market": ".market",
    "simulated_market": ".simulated",
    "unpredictable": ".constant_mean",
    "single_equation": ".separate",
    "system": ".joint",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
