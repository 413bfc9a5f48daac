"""FLS: enumeration, MC3, and one replication of the 2014 design.

python benchmarks/fls_speed.py [CSV]

CSV is a cross-section with the outcome in the column y, such as the growth data of Fernández, Ley
and Steel. Without it, data of that size are simulated.
"""

import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from timing import seconds

from mcsim import Panel
from mcsim.estimators import fls
from mcsim.generators import endogenous_panel

import literal_fls  # isort: skip

DRAWS = 1_000_000


def simulated(n, count):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(count, n)) + 0.5 * rng.normal(size=n)
    return {"y": x[:10].sum(axis=0) / 2 + rng.normal(size=n)} | {
        f"x{j}": v for j, v in enumerate(x)
    }


def peak_megabytes(*arguments, **options):
    tracemalloc.start()
    fls(*arguments, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def enumeration(data):
    print(f"{'models':>7} {'prior':>9} {'seconds':>8} {'ns a model':>11} {'peak MB':>8}")
    for count, prior in [(16, "uniform"), (20, "uniform"), (20, "dilution"), (22, "uniform")]:
        panel = Panel(dict(list(data.items())[: count + 1]), "y")
        took, peak = seconds(fls, panel, prior=prior), peak_megabytes(panel, prior=prior)
        print(f"{f'2^{count}':>7} {prior:>9} {took:8.2f} {1e9 * took / 2**count:11.0f} {peak:8.1f}")


def sampling(data):
    print(f"\n{'MC3 regressors':>14} {'draws a second':>15}  (the burn-in is timed, not counted)")
    for own in (data, simulated(720, 100), simulated(720, 410)):
        took = seconds(fls, Panel(own, "y"), draws=DRAWS, search="mc3")
        print(f"{len(own) - 1:14} {DRAWS / took:15,.0f}")


def replication(repeats=200):
    def draw(n):
        return [
            endogenous_panel(np.random.default_rng(s), n=n, periods=5).data for s in range(repeats)
        ]

    def fit(panels):
        for panel in panels:
            fls(panel, effects="none")

    print(f"\n{'units':>6} {'data, ms':>9} {'FLS, ms':>8} {'one NumPy fit a model, ms':>26}")
    for n in (75, 300, 3000):
        panels = draw(n)
        data, ours = (1000 * seconds(f, x) / repeats for f, x in ((draw, n), (fit, panels)))
        literal = 1000 * seconds(literal_fls.fls, panels[0], g=5 * n, lags=1, effects="none")
        print(f"{n:6} {data:9.2f} {ours:8.2f} {literal:26.0f}")


def main(path=None):
    data = simulated(72, 41)
    if path:
        frame = pd.read_csv(path).select_dtypes("number")
        data = {"y": frame["y"]} | dict(frame.items())
    for search in ("enumerate", "mc3"):
        fls(Panel(simulated(72, 3), "y"), search=search, draws=1000)
    enumeration(data)
    sampling(data)
    replication()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
