"""Grids: the axes of a study, their values, and the cells that they span."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.errors import InputError

Grid = dict[str, list[Any]]
Cell = dict[str, Any]

MAX_CELLS = 100_000


def plain(value: Any) -> Any:
    """`value` as JSON holds it. Raises TypeError for anything that JSON cannot hold."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise TypeError(f"{value!r} is not plain data")


def canonical(value: Any) -> str:
    """One spelling for equal values, so that 200 and 200.0 are the same cell."""
    value = plain(value)
    if isinstance(value, list):
        return "[" + ", ".join(map(canonical, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {canonical(value[key])}" for key in sorted(value)) + "}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return json.dumps(value, ensure_ascii=False)


def label(value: Any) -> str:
    """A value as tables and messages show it."""
    return value if isinstance(value, str) else canonical(value)


def as_list(values: Any) -> list[Any]:
    """A list of the given values, where one value alone counts as a list of one."""
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    return list(values) if several else [values]


def checked_grid(axes: Mapping[str, Any]) -> Grid:
    if not isinstance(axes, Mapping):
        raise InputError('The grid must map each axis to its values, such as {"n": [20, 50]}.')
    # A range is counted before it is expanded.
    listed = {a: v if isinstance(v, range) else as_list(v) for a, v in axes.items()}
    require_storable(listed)
    return {axis: _checked_axis(axis, values) for axis, values in listed.items()}


def require_storable(grid: Mapping[str, Sequence[Any]]) -> None:
    size = math.prod(len(values) for values in grid.values())
    if size > MAX_CELLS:
        shape = " x ".join(f"{len(values):,}" for values in grid.values())
        raise InputError(
            f"The grid is too large to store: {shape} = {size:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Use fewer values, or split the study between stores."
        )


def _checked_axis(axis: str, values: Sequence[Any]) -> list[Any]:
    if not values:
        raise InputError(f'The axis "{axis}" has no values. Give it at least one.')
    if isinstance(values, set):
        values = sorted(values)
    try:
        labels = [label(value) for value in values]
    except TypeError as error:
        raise InputError(
            f'On the axis "{axis}", {error}. Use finite numbers, text, true or false, or lists of '
            "these. To sweep other objects, sweep their names and look them up in the generator."
        ) from None
    if len(set(labels)) < len(labels):
        twice = next(text for text in labels if labels.count(text) > 1)
        raise InputError(f'The axis "{axis}" has the value {twice} twice. Remove one.')
    return [plain(value) for value in values]


def cells(grid: Grid) -> Iterator[Cell]:
    """Every cell, with the last axis changing fastest."""
    for values in itertools.product(*grid.values()):
        yield dict(zip(grid, values, strict=True))


def describe(cell: Cell) -> str:
    return ", ".join(f"{axis} = {label(value)}" for axis, value in cell.items()) or "the only cell"


def coordinate(values: Sequence[Any]) -> np.ndarray:
    """An axis as the cube labels it: numbers or flags where all are, and text otherwise."""
    kinds = {type(value) for value in values}
    if kinds and (kinds == {bool} or kinds <= {int, float}):
        return np.array(values)
    return np.array([label(value) for value in values], dtype=object)
