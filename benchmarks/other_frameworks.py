"""The trivial replication of engine.py in xyzpy and pipefunc, each keeping its results on disk.

pip install xyzpy pipefunc joblib matplotlib
python benchmarks/other_frameworks.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pipefunc
import xyzpy

REPLICATIONS = 10_000


def replicate(seed):
    return np.random.default_rng(seed).normal(size=10).mean()


def bare_loop(folder):
    rng = np.random.default_rng(1)
    return [rng.normal(size=10).mean() for _ in range(REPLICATIONS)]


def with_xyzpy(folder, **options):
    harvester = xyzpy.Harvester(xyzpy.Runner(replicate, "estimate"), f"{folder}/s", engine="joblib")
    harvester.harvest_combos({"seed": range(REPLICATIONS)}, verbosity=0, **options)


def with_pipefunc(folder, **options):
    step = pipefunc.PipeFunc(replicate, "estimate", mapspec="seed[i] -> estimate[i]")
    inputs = {"seed": list(range(REPLICATIONS))}
    pipefunc.Pipeline([step]).map(inputs, Path(folder, "s"), storage="file_array", **options)


def microseconds(function, **options):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        function(folder, **options)
        return 1e6 * (time.perf_counter() - started) / REPLICATIONS


if __name__ == "__main__":
    loop = microseconds(bare_loop)
    for label, function, options in [
        ("xyzpy, in one process, saved at the end", with_xyzpy, {}),
        ("xyzpy, two workers", with_xyzpy, {"num_workers": 2}),
        ("pipefunc, in one process", with_pipefunc, {"parallel": False}),
        ("pipefunc, in parallel", with_pipefunc, {"parallel": True}),
    ]:
        print(f"{label}: {microseconds(function, **options) - loop:.0f} µs more than a bare loop")
