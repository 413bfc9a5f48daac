"""The zarr groups and arrays that a manifest stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.cube.manifest import BACKUP_GROUP, Manifest
from mcsim.cube.records import Status
from mcsim.study.grid import coordinate

BLOCK = 1000  # replications in one chunk
MAX_VARIABLES_PER_CHUNK = 128
MESSAGES = ("error", "warnings")
PUBLISHED = f"{BACKUP_GROUP}/published.csv"


@dataclass(frozen=True)
class ArraySpec:
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str  # "str" is text of any length
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def fill_value(self) -> Any:
        return {"float64": np.nan, "int64": -1, "str": ""}.get(self.dtype, 0)


def values_group(estimator: str) -> str:
    return f"replications/{estimator}"


def messages_group(estimator: str) -> str:
    return f"messages/{estimator}"


def summary_group(estimator: str) -> str:
    return f"summary/{estimator}"


def block_arrays(manifest: Manifest, estimator: str) -> dict[str, ArraySpec]:
    """Every array with an entry for each replication of `estimator`, by path. Status is last."""
    contents = manifest.contents[estimator]
    dimensions = (*manifest.study.grid, "replication")
    shape = (*manifest.shape, max(contents.requested))
    chunks = (*(1 for _ in manifest.shape), BLOCK)
    vector = ArraySpec(
        (*dimensions, "variable"),
        (*shape, len(contents.variables)),
        (*chunks, max(contents.variables_per_chunk, 1)),
        "float64",
    )
    number = ArraySpec(dimensions, shape, chunks, "float64")
    group = values_group(estimator)
    arrays = {
        f"{group}/{name}": number if labels is None else vector
        for name, labels in contents.quantities.items()
    }
    for name in MESSAGES:
        while name in manifest.study.grid:  # an axis's labels have that name already
            name += "_"
        arrays[f"{messages_group(estimator)}/{name}"] = ArraySpec(dimensions, shape, chunks, "str")
    flags = {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    arrays[f"{group}/status"] = ArraySpec(dimensions, shape, chunks, "int8", flags)
    return arrays


def coordinates(manifest: Manifest, estimator: str) -> dict[str, np.ndarray]:
    """The labels of the grid's axes, and of `variable` if the estimator has vectors."""
    labels = {axis: coordinate(values) for axis, values in manifest.study.grid.items()}
    contents = manifest.contents[estimator]
    if any(own is not None for own in contents.quantities.values()):
        labels["variable"] = np.array(contents.variables, dtype=object)
    return labels


def only_chunk(array: Path, dimensions: int) -> Path:
    return array / ".".join(["c", *"0" * dimensions])
