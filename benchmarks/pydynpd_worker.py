"""Fit pydynpd's commands to a CSV file, for gmm_speed.py. It runs in pydynpd's own environment.

Prints the CPU seconds and the coefficients of each command, as JSON.
"""

import contextlib
import io
import json
import sys
import time

import pandas as pd
from pydynpd.regression import abond


def fit(command, frame):
    with contextlib.redirect_stdout(io.StringIO()):
        started = time.process_time()
        model = abond(command, frame, ["unit", "period"]).models[0]
        took = time.process_time() - started
    return {"seconds": took, "coef": model.regression_table["coefficient"].tolist()}


if __name__ == "__main__":
    path, *commands = sys.argv[1:]
    frame = pd.read_csv(path)
    fit(commands[0], frame.copy())  # warm up
    print(json.dumps([fit(command, frame.copy()) for command in commands]))
