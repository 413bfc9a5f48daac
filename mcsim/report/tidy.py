"""A selection from the cube as a long frame, with one row a number and every label as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcsim.cube.reader import Cube
from mcsim.cube.summaries import statistics_of, summarised_quantities, summary_coordinates
from mcsim.report.draws import one_replication
from mcsim.study.declarations import DIMENSIONS, DRAW, Selection
from mcsim.study.grid import label
from mcsim.study.outputs import TRUTH_SUFFIX

# No axis can start with a dot, so a study is free to sweep its own "value" or "truth".
MEASURES = (".value", ".mcse", ".valid", ".failed", ".truth")

Chosen = dict[str, dict[str, int]]  # by dimension, the position of each label that is selected


def dimensions(cube: Cube) -> list[str]:
    return [*cube.manifest.study.grid, *DIMENSIONS]


def summary_values(cube: Cube, estimator: str) -> dict[str, np.ndarray]:
    return {name: values for name, (_, values) in cube.summary_arrays(estimator).items()}


def fixed_arguments(cube: Cube) -> dict[str, str]:
    """The labels of the generator's arguments that are not swept."""
    study = cube.manifest.study
    arguments = {**study.generator.defaults, **study.generator.settings}
    return {name: label(value) for name, value in arguments.items() if name not in study.grid}


def tidy(cube: Cube, selection: Selection, replication: int | None = None) -> pd.DataFrame:
    """The selected statistics, or the values of one `replication`.

    What the store lacks is left out, so that a partial run gives what it has. The columns are the
    `dimensions` and the `MEASURES`. A single number has the variable "".
    """
    contents, columns = cube.manifest.contents, [*dimensions(cube), *MEASURES]
    where = {name: list(map(label, values)) for name, values in selection.where.items()}
    cells = {
        axis: _among(where.get(axis, ()), positions)
        for axis, positions in cube.manifest.positions().items()
    }
    at_odds = any(
        value not in (where.get(n) or [value]) for n, value in fixed_arguments(cube).items()
    )
    parts = [
        part
        for estimator in dict.fromkeys(selection.estimator or contents)
        if estimator in contents and not at_odds
        for part in _parts(cube, estimator, selection, cells, replication)
    ]
    if not parts:
        return pd.DataFrame(columns=columns)
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in columns})


def _among(wanted: Sequence[str], offered: Mapping[str, int]) -> dict[str, int]:
    return {name: offered[name] for name in wanted or offered if name in offered}


def _parts(
    cube: Cube, estimator: str, selection: Selection, cells: Chosen, replication: int | None
) -> list[dict[str, np.ndarray]]:
    """The rows of each of an estimator's selected quantities."""
    contents = cube.manifest.contents[estimator]
    stored = summarised_quantities(contents)
    quantities = [name for name in dict.fromkeys(selection.quantity or stored) if name in stored]
    if not quantities:
        return []
    if replication is None:
        arrays = summary_values(cube, estimator)
        names = summary_coordinates(cube.manifest, estimator)["statistic"]
        row = {name: position for position, name in enumerate(names)}
    else:
        chosen = {axis: list(positions.values()) for axis, positions in cells.items()}
        needed = [name + end for name in quantities for end in ("", TRUTH_SUFFIX)]
        arrays = one_replication(cube, estimator, needed, replication, chosen)
    column = {name: position for position, name in enumerate(contents.variables)}
    parts = []
    for quantity in quantities:
        statistics, variables = {DRAW: 0}, {"": 0}
        if replication is None:
            offered = {name: row[name] for name in statistics_of(contents, quantity)}
            statistics = _among(selection.statistic, offered)
        if (own := contents.quantities[quantity]) is not None:
            variables = _among(selection.variable, {name: column[name] for name in own})
        rows = _rows(arrays, quantity, {**cells, "statistic": statistics, "variable": variables})
        for name, value in (("estimator", estimator), ("quantity", quantity)):
            rows[name] = np.full(len(rows[".value"]), value, object)
        parts.append(rows)
    return parts


def _rows(arrays: Mapping[str, np.ndarray], quantity: str, chosen: Chosen) -> dict[str, np.ndarray]:
    axes = len(chosen) - 2
    is_vector = arrays[quantity].ndim > axes + 1
    places = np.indices([len(labels) for labels in chosen.values()]).reshape(len(chosen), -1)
    index = tuple(
        np.array(list(labels.values()), int)[place]
        for labels, place in zip(chosen.values(), places, strict=True)
    )

    def taken(name: str, has_statistic: bool = True, has_variable: bool = is_vector) -> np.ndarray:
        if name not in arrays:
            return np.full(places.shape[1], np.nan)
        at = (*index[:axes], *index[-2:-1] * has_statistic, *index[-1:] * has_variable)
        return np.broadcast_to(arrays[name][at], places.shape[1])

    value, valid, truth = taken(quantity), f"{quantity}_valid", quantity + TRUTH_SUFFIX
    rows = {
        ".value": value,
        ".mcse": taken(f"{quantity}_mcse"),
        ".valid": taken(valid) if valid in arrays else ~np.isnan(value),
        ".failed": taken("n_failed", False, False).astype(int),
        ".truth": taken(truth, np.ndim(arrays.get(truth, 0)) == arrays[quantity].ndim),
    }
    for (name, labels), place in zip(chosen.items(), places, strict=True):
        rows[name] = np.array(list(labels), object)[place]
    kept = (rows[".valid"] > 0) | (rows[".failed"] > 0)
    if not is_vector:  # a vector's entry may be absent from a cell, but a number is undefined
        kept |= taken("n_done", False, False) > 0
    return {name: values[kept] for name, values in rows.items()}


def display_order(cube: Cube, selection: Selection, frame: pd.DataFrame) -> Chosen:
    """The rank of each dimension's labels: as selected, or else as the study has them."""
    order = {name: [*getattr(selection, name), *frame[name].unique()] for name in DIMENSIONS}
    for axis, values in axis_values(cube).items():
        order[axis] = list(map(label, selection.where.get(axis) or values))
    return {
        name: {text: rank for rank, text in enumerate(dict.fromkeys(labels))}
        for name, labels in order.items()
    }


def keys_of(frame: pd.DataFrame, names: Sequence[str]) -> list[tuple[str, ...]]:
    """Each row's labels on the dimensions `names`."""
    return list(zip(*(frame[n].tolist() for n in names), strict=True)) or [()] * len(frame)


def ordered_keys(frame: pd.DataFrame, names: Sequence[str], order: Chosen) -> list[tuple[str, ...]]:
    return sorted(
        set(keys_of(frame, names)),
        key=lambda key: [order[name][text] for name, text in zip(names, key, strict=True)],
    )


def axis_values(cube: Cube) -> dict[str, list[Any]]:
    """Each axis's values, in the order in which they are shown."""
    return {axis: _in_order(list(values)) for axis, values in cube.manifest.study.grid.items()}


def _in_order(values: list[Any]) -> list[Any]:
    """Numbers sorted the way that the axis starts, since later runs append theirs at its end."""
    if len(values) < 2 or not {type(value) for value in values} <= {int, float}:
        return values
    return sorted(values, reverse=values[0] > values[1])
