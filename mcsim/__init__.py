"""Monte Carlo studies: describe a grid and some estimators, run them, print the tables."""

from mcsim.lazy import lazy_names

__version__ = "0.1.0"

_HOMES = {
    "Study": ".study.definition",
    "Estimator": ".study.definition",
    "Sample": ".study.outputs",
    "load_study": ".study.files",
    "run": ".engine.runner",
    "replay": ".engine.replaying",
    "open": ".results",
    "Results": ".results",
    "Panel": ".panel.data",
    "Fit": ".estimators.result",
    "fit": ".fitting.api",
    "portfolio": ".portfolio",
    "InputError": ".errors",
    "errors": ".errors",
    "estimators": ".estimators",
    "generators": ".generators",
}
__all__ = [name for name in _HOMES if name != "open"]  # `import *` must not hide the built-in
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
