"""A selection from the cube as a long frame, with one row a number and every label as text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.cube.reader import Cube
from mcsim.cube.records import Status
from mcsim.cube.statistics import STATISTICS
from mcsim.cube.summaries import statistics_of, summarised_quantities
from mcsim.errors import unknown
from mcsim.study.declarations import Selection
from mcsim.study.grid import label
from mcsim.study.outputs import TRUTH_SUFFIX

DIMENSIONS = ("estimator", "quantity", "variable", "statistic")
MEASURES = ("value", "mcse", "valid", "failed", "pending", "truth")
DRAW = "draw"  # the "statistic" of a single replication


def dimensions(cube: Cube) -> list[str]:
    return [*cube.manifest.study.grid, *DIMENSIONS]


def check_selection(cube: Cube, selection: Selection) -> None:
    """Refuse names that the store does not know."""
    contents = cube.manifest.contents
    chosen = [contents[name] for name in selection.estimator or contents if name in contents]
    known = {
        "estimator": list(contents),
        "quantity": list(dict.fromkeys(q for c in chosen for q in summarised_quantities(c))),
        "variable": list(dict.fromkeys(v for c in chosen for v in c.variables)),
        "statistic": list(STATISTICS),
    }
    for dimension, valid in known.items():
        for name in getattr(selection, dimension):
            if name not in valid:
                raise unknown(dimension, name, valid)
    cube.positions(selection.where)


def tidy(cube: Cube, selection: Selection, replication: int | None = None) -> pd.DataFrame:
    """The selected statistics, or the values of one `replication`.

    What the store lacks is left out, so that a partial run gives what it has. The columns are the
    `dimensions` and the `MEASURES`. A single number has the variable "".
    """
    manifest = cube.manifest
    frames = []
    for estimator in selection.estimator or manifest.contents:
        if estimator not in manifest.contents:
            continue
        contents = manifest.contents[estimator]
        stored = summarised_quantities(contents)
        quantities = [name for name in selection.quantity or stored if name in stored]
        if replication is None:
            source = cube.summary(estimator)
        else:
            source = _one_replication(cube, estimator, replication)
        source = source.assign_coords(
            {axis: list(map(label, values)) for axis, values in manifest.study.grid.items()}
        )
        for quantity in quantities:
            wanted = {axis: list(map(label, values)) for axis, values in selection.where.items()}
            wanted["statistic"] = [DRAW]
            if replication is None:
                offered = statistics_of(contents, quantity)
                wanted["statistic"] = [s for s in selection.statistic or offered if s in offered]
            if (own := contents.quantities[quantity]) is not None:
                wanted["variable"] = [name for name in selection.variable or own if name in own]
            frame = _rows(source, quantity, wanted)
            frames.append(frame.assign(estimator=estimator, quantity=quantity))
    columns = [*dimensions(cube), *MEASURES]
    frames = [frame for frame in frames if len(frame)]
    return (
        pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
    )


def _one_replication(cube: Cube, estimator: str, replication: int) -> xr.Dataset:
    """One replication in the shape of a summary."""
    draws = cube.replications(estimator, None, {}).reindex(replication=[replication])
    status = draws["status"].isel(replication=0, drop=True)
    draws = draws.rename(replication="statistic").assign_coords(statistic=[DRAW])
    return draws.assign(n_failed=status == Status.FAILED, n_pending=status == Status.PENDING)


def _rows(source: xr.Dataset, quantity: str, wanted: dict[str, list[str]]) -> pd.DataFrame:
    value = source[quantity]
    chosen = {
        str(dimension): [name for name in wanted[str(dimension)] if name in value[dimension].values]
        for dimension in value.dims
        if dimension in wanted
    }
    parts = {
        "value": value,
        "mcse": source.get(f"{quantity}_mcse", np.nan),
        "valid": source.get(f"{quantity}_valid", value.notnull()),
        "failed": source["n_failed"],
        "pending": source["n_pending"],
        "truth": source.get(quantity + TRUTH_SUFFIX, np.nan),
    }
    selected = xr.Dataset(parts).sel({d: np.array(names, object) for d, names in chosen.items()})
    frame = selected.to_dataframe(dim_order=value.dims).reset_index()
    if "variable" not in frame:
        frame["variable"] = ""
    return frame[(frame["valid"] > 0) | (frame["failed"] > 0)]


def display_order(cube: Cube, selection: Selection, frame: pd.DataFrame) -> dict[str, list[str]]:
    """The order of each dimension's labels: as selected, or else as the study has them."""
    order = {name: list(dict.fromkeys(frame[name])) for name in DIMENSIONS}
    for name in DIMENSIONS:
        order[name] = list(dict.fromkeys([*getattr(selection, name), *order[name]]))
    for axis, values in cube.manifest.study.grid.items():
        order[axis] = list(map(label, selection.where.get(axis) or _in_order(values)))
    return order


def _in_order(values: Sequence[object]) -> Sequence[object]:
    """Numbers sorted the way that the axis starts, since later runs append theirs at its end."""
    if len(values) < 2 or not {type(value) for value in values} <= {int, float}:
        return values
    numbers = np.array(values)
    order = np.argsort(numbers if numbers[0] < numbers[1] else -numbers)
    return [values[position] for position in order]
