"""Single replications, read a block at a time so that memory stays small."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcsim.cube.blocks import Block, Blocks
from mcsim.cube.layout import BLOCK
from mcsim.cube.manifest import Index
from mcsim.cube.reader import Cube
from mcsim.cube.records import Status


def _read(cube: Cube, estimator: str, blocks: Blocks, cell: Index, start: int) -> Block:
    block = blocks.read(cell, start)
    if block.damaged:
        cube.warn_of_damage(estimator)
    return block


def one_replication(
    cube: Cube,
    estimator: str,
    quantities: Collection[str],
    replication: int,
    chosen: Mapping[str, Sequence[int]],
) -> dict[str, np.ndarray]:
    """A replication in the shape of a summary with one statistic, read in the `chosen` cells."""
    blocks, shape = cube.blocks(estimator, quantities), cube.manifest.shape
    width = (len(blocks.contents.variables),)
    values = {
        name: np.full((*shape, 1, *(() if own is None else width)), np.nan)
        for name, own in blocks.contents.quantities.items()
    }
    status = np.full(shape, Status.NOT_ASKED)
    start, row = replication - replication % BLOCK, replication % BLOCK
    for place in np.ndindex(*map(len, chosen.values())):
        cell = tuple(positions[i] for positions, i in zip(chosen.values(), place, strict=True))
        if replication < blocks.requested[cell]:
            block = _read(cube, estimator, blocks, cell, start)
            status[cell] = block.status[row]
            for name, target in values.items():
                target[cell] = block.values[name][row]
    return {
        **values,
        "n_done": status == Status.DONE,
        "n_failed": status == Status.FAILED,
    }


def draws_of_rows(cube: Cube, frame: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
    """The index of each row of a tidy frame, with the valid draws behind it."""
    positions = cube.manifest.positions()
    for (estimator, *labels), rows in frame.groupby(["estimator", *positions], sort=False):
        blocks = cube.blocks(estimator, set(rows["quantity"]))
        cell = tuple(positions[axis][text] for axis, text in zip(positions, labels, strict=True))
        column = {name: i for i, name in enumerate(blocks.contents.variables)}
        series = list(zip(rows["quantity"], rows["variable"], strict=True))
        parts: dict[tuple[str, str], list[np.ndarray]] = {key: [] for key in series}
        for start in blocks.starts(int(blocks.requested[cell])):
            block = _read(cube, estimator, blocks, cell, start)
            for (quantity, variable), kept in parts.items():
                values = block.values[quantity]
                values = values if values.ndim == 1 else values[:, column[variable]]
                kept.append(values[~np.isnan(values)])
        for index, key in zip(rows.index, series, strict=True):
            yield index, np.concatenate(parts[key] or [np.empty(0)])
