"""The correction function: its speed, its growth, and the accuracy of its shortcut.

python benchmarks/correction_speed.py [speed] [growth] [shortcut]
"""

import sys
import tracemalloc
import warnings

import numpy as np
from timing import seconds

from mcsim.estimators import correction, correction_posterior
from mcsim.generators import ar_panel, random_ar1_panel

RHO = [-1.1718, 0.17399, 0.49181]
SMALL = [0.1, 0, 0.2, 0.8, 0, 1.6]
LARGE = [0.1, 0.2, 0, 0, 0, 0.3, 0.8, 0.9, 0, 1, 0, 0, 1.5, 1.6, 0, 0]


def draw(seed, n=50, beta=LARGE, rho=RHO, **design):
    return ar_panel(np.random.default_rng(seed), n=n, rho=rho, beta=beta, **design).data


def speed():
    print("CPU seconds on 7 data sets: least, median, most")
    for label, function, beta, options in [
        ("262,144 models, enumerated", correction, LARGE, {}),
        ("262,144 models, 20,000 jumps", correction, LARGE, {"search": "jump", "draws": 20_000}),
        ("256 models, enumerated", correction, SMALL, {}),
        ("256 models, Chib–Jeliazkov", correction, SMALL, {"search": "chib"}),
        ("one model, 10,000 draws", correction_posterior, SMALL, {}),
    ]:
        times = [seconds(function, draw(seed, beta=beta), lags=3, **options) for seed in range(7)]
        print(f"{label:30}", *(f"{time:7.3f}" for time in np.quantile(times, [0, 0.5, 1])))


def growth():
    print(f"{'':24} {'data, s':>8} {'fit, s':>8} {'fit, MB':>8}")
    chain = {"search": "jump", "draws": 20_000}
    for label, design, options in [
        *((f"N = {n:,}", {"n": n}, {}) for n in (100, 1000, 10_000)),
        *((f"T = {t}", {"periods": t}, {}) for t in (4, 10, 100)),
        *((f"K = {k}, 20,000 jumps", {"beta": np.resize(LARGE, k)}, chain) for k in (16, 48, 160)),
        *((f"{p} lags", {"rho": 0.5, "initial": 4}, {"lags": p}) for p in (1, 2, 3, 4)),
    ]:
        design, options = {"n": 200, "beta": SMALL} | design, {"lags": 3} | options
        times = seconds(draw, 1, **design), seconds(correction, draw(1, **design), **options)
        panel = draw(1, **design)
        tracemalloc.start()
        correction(panel, **options)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{label:24} {times[0]:8.3f} {times[1]:8.3f} {megabytes:8.1f}")


def gaps(panel, lags):
    """The shortcut's largest error in an inclusion probability, and in a mean over its s.d."""
    quick, exact = (correction(panel, lags=lags, shortcut=s).estimates for s in (True, False))
    means = np.abs(quick["coef"] - exact["coef"]) / exact["coef_sd"]
    return np.abs(quick["inclusion_prob"] - exact["inclusion_prob"]).max(), means.max()


def shortcut():
    rng = np.random.default_rng(1)
    sizes = (40, 100, 200, 500, 1000)
    first = [
        gaps(random_ar1_panel(rng, n=sizes[i % 5], sigma2=(1, 4)[i % 2]).data, 1)
        for i in range(1800)
    ]
    second = [gaps(draw(i, sizes[i % 5], SMALL, periods=(2, 4)[i % 2]), 3) for i in range(200)]
    print("Errors of the shortcut, 99% quantile and largest: inclusion probability; mean/s.d.")
    for label, found in {"1,800 AR(1) data sets": first, "200 AR(3) data sets": second}.items():
        print(f"{label:24}", *(f"{gap:8.1e}" for gap in np.quantile(found, [0.99, 1], 0).T.flat))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for search in ("enumerate", "chib", "jump"):
        correction(draw(0, beta=[1]), lags=3, search=search)
    correction_posterior(draw(0), lags=3)
    parts = {part.__name__: part for part in (speed, growth, shortcut)}
    for name in sys.argv[1:] or ["speed", "growth"]:
        parts[name]()
