"""GMM and LIBMA beside pydynpd, on the 2011 design.

    python -m venv /tmp/pydynpd && /tmp/pydynpd/bin/pip install pydynpd "numpy<2" "pandas<2.3"
    python benchmarks/gmm_speed.py /tmp/pydynpd/bin/python

pydynpd needs numpy below 2, so it runs in that interpreter. Neither side's time includes starting
Python or reading the data. Both start from a data frame for a GMM fit.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import seconds

from mcsim import Panel
from mcsim.estimators import gmm, libma
from mcsim.generators import endogenous_panel

SIZES = (200, 500, 2000)
REPEATS = 7
SAMPLED_MODELS = 12
TERMS = ["L1.y", "x1", "x2", "x3", "x4", "x5", "x6", "w1", "w2"]
INSTRUMENTS = "gmm(y, 2:.) gmm(w1 w2, 2:.) iv(x1 x2 x3 x4 x5 x6)"


def draw(n):
    return endogenous_panel(np.random.default_rng(1), n=n).data


def pydynpd(python, panel, commands):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "panel.csv"
        panel.to_frame().to_csv(path)
        ended = subprocess.run(
            [python, Path(__file__).with_name("pydynpd_worker.py"), path, *commands],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            check=True,
        )
    return json.loads(ended.stdout)


def two_step(python):
    def ours(frame, n):
        wide = {name: column.to_numpy().reshape(n, -1) for name, column in frame.items()}
        return gmm(Panel(wide, "y", endogenous=["w1", "w2"]))

    print("Two-step system GMM with its errors and tests: median milliseconds")
    print(f"{'n':>6} {'pydynpd':>8} {'gmm':>6} {'ratio':>6} {'largest gap in a coefficient':>29}")
    for n in SIZES:
        frame = draw(n).to_frame()
        theirs = pydynpd(python, draw(n), [f"y {' '.join(TERMS)} | {INSTRUMENTS}"] * REPEATS)
        gap = np.abs(np.roll(ours(frame, n).estimates["coef"], -1) - theirs[0]["coef"]).max()
        slow = 1000 * np.median([fit["seconds"] for fit in theirs])
        fast = 1000 * np.median([seconds(ours, frame, n) for _ in range(10 * REPEATS)])
        print(f"{n:6} {slow:8.1f} {fast:6.2f} {slow / fast:6.1f} {gap:29.0e}")


def all_models(python):
    # pydynpd fits only models that hold the outcome's lag, so the sample is of those.
    codes = np.random.default_rng(1).choice(256, SAMPLED_MODELS, replace=False) * 2 + 1
    models = [" ".join(t for bit, t in enumerate(TERMS) if code >> bit & 1) for code in codes]
    print(f"\n512 models by iterated GMM, scaled up from {SAMPLED_MODELS}, and a LIBMA replication")
    print(f"{'n':>6} {'pydynpd, s':>11} {'its error':>10} {'libma, ms':>10} {'ratio':>7}")
    n = SIZES[1]
    theirs = pydynpd(python, draw(n), [f"y {m} | {INSTRUMENTS} | iterated" for m in models])
    times = 512 * np.array([fit["seconds"] for fit in theirs])
    fast = np.median([seconds(lambda: libma(draw(n), penalty="bic_2pi")) for _ in range(REPEATS)])
    slow, error = times.mean(), times.std(ddof=1) / np.sqrt(len(times))
    print(f"{n:6} {slow:11.0f} {error:10.0f} {1000 * fast:10.1f} {slow / fast:7.0f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    two_step(sys.argv[1])
    all_models(sys.argv[1])
