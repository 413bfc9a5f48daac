"""A constant or period effects, as columns of a design."""

import numpy as np

from mcsim.errors import require_choice
from mcsim.panel.data import Panel

EFFECTS = ("none", "constant", "time")
CONSTANT_NAME = "const"


def effect_columns(
    effects: str, panel: Panel, complete: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Names and (columns, periods, units) values: none, a constant, or a dummy for each period."""
    require_choice("effects", effects, EFFECTS)
    if effects == "constant":
        return [CONSTANT_NAME], complete[None].astype(float)
    periods = np.flatnonzero(complete.any(axis=1)) if effects == "time" else np.array([], int)
    dummies = np.eye(len(complete))[periods][:, :, None] * complete
    return [f"period {panel.periods[t]}" for t in periods], dummies
