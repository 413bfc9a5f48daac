"""How long the commands that read a store take, from start to exit.

python benchmarks/commands.py results/libma2011.zarr
"""

import resource
import subprocess
import sys
import time

REPEATS = 3


def timed(arguments):
    """CPU seconds and wall seconds of one fresh Python process."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    wall, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, wall


def main(store, table="4"):
    commands = {
        "mcsim --help": ["-m", "mcsim", "--help"],
        f"mcsim table STORE {table}": ["-m", "mcsim", "table", store, table],
        "mcsim table STORE": ["-m", "mcsim", "table", store],
        "mcsim compare STORE": ["-m", "mcsim", "compare", store],
        "(importing xarray and zarr)": ["-c", "import xarray, zarr"],
    }
    print(f"{f'least of {REPEATS} runs':30}{'CPU s':>8}{'wall s':>8}")
    for name, arguments in commands.items():
        cpu, wall = map(min, zip(*(timed(arguments) for _ in range(REPEATS)), strict=True))
        print(f"{name:30}{cpu:8.2f}{wall:8.2f}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
