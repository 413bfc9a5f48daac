"""What the benchmarks share. Times are CPU seconds on one thread, which noise moves least."""

import sys
import time
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads the BLAS libraries, so that the limit reaches them)
from threadpoolctl import threadpool_limits

threadpool_limits(1)
sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the literal versions


def seconds(function, *arguments, **options):
    started = time.process_time()
    function(*arguments, **options)
    return time.process_time() - started
