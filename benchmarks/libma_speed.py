"""One LIBMA replication, data included, beside one NumPy GMM fit per model.

    python benchmarks/libma_speed.py [STUDY] [ESTIMATOR]

Every cell of the study's grid is timed, with both versions on the same data.
"""

import sys
import warnings

import numpy as np
from timing import seconds

import mcsim
from mcsim.study.grid import cells

import literal_libma  # isort: skip

REPEATS = 8


def main(name="libma2011", estimator="libma"):
    study = mcsim.load_study(name)
    chosen = study.estimators[estimator]

    def draw(seed, cell):
        return study.generator(np.random.default_rng(seed), **study.arguments, **cell).data

    def ours(seed, cell, **options):
        for _ in range(REPEATS):
            chosen.function(draw(seed, cell), **chosen.options, **options)

    def literal(seed, cell):
        literal_libma.libma(draw(seed, cell), **chosen.options)

    grid = list(filter(chosen.runs_in, cells(study.grid)))
    ours(0, grid[0])
    times = np.array([
        (
            seconds(literal, seed, cell),
            seconds(ours, seed, cell, shortcut=False) / REPEATS,
            seconds(ours, seed, cell) / REPEATS,
        )
        for seed, cell in enumerate(grid)
    ])  # fmt: skip
    sizes = np.array([cell["n"] for cell in grid])
    print(f"{name}, {estimator}: milliseconds a replication")
    print(f"{'n':>6} {'NumPy':>8} {'full':>7} {'ratio':>6} {'default':>8} {'ratio':>6}")
    for label, rows in [*((n, sizes == n) for n in np.unique(sizes)), ("all", sizes > 0)]:
        slow, full, fast = 1000 * times[rows].mean(axis=0)
        print(
            f"{label:>6} {slow:8.0f} {full:7.1f} {slow / full:6.0f} {fast:8.1f} {slow / fast:6.0f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
