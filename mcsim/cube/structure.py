"""Putting a store's groups, arrays and labels on disk.

mcsim reads by the manifest, and xarray by the consolidated metadata. Both are in the root. So
arrays can be created and grown in any order: the change takes effect when `commit` rewrites it.
"""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from mcsim.cube.chunks import ZSTD_LEVEL, write_chunk
from mcsim.cube.layout import (
    ArraySpec,
    block_arrays,
    coordinates,
    messages_group,
    only_chunk,
    values_group,
)
from mcsim.cube.manifest import BACKUP_GROUP, Manifest

_LABELS_PER_CHUNK = 100_000


class Structure:
    """Writes a store's structure. Each step can be repeated safely after a kill."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._groups: set[str] = set()
        self._arrays: dict[str, tuple[ArraySpec, zarr.Array]] = {}
        self._labels: dict[str, np.ndarray] = {}

    def array(self, name: str, spec: ArraySpec) -> zarr.Array:
        """The array `name`, with its metadata made to match `spec` and its chunks left alone."""
        if name not in self._arrays or self._arrays[name][0] != spec:
            self._group(name.rpartition("/")[0])
            (self._path / name / "zarr.json").unlink(missing_ok=True)
            array = zarr.create_array(
                self._path / name,
                shape=spec.shape,
                chunks=spec.chunks,
                dtype=str if spec.dtype == "str" else spec.dtype,
                fill_value=spec.fill_value,
                dimension_names=spec.dimensions,
                attributes=dict(spec.attributes),
                # Without the checksum, a flipped bit would read as another number.
                compressors=[ZstdCodec(level=ZSTD_LEVEL), Crc32cCodec()],
                chunk_key_encoding={"name": "default", "separator": "."},
                # Labels that equal the fill value, such as a lone 0, must still be written.
                config={"write_empty_chunks": True},
            )
            self._arrays[name] = spec, array
        return self._arrays[name][1]

    def put(self, name: str, dimensions: tuple[str, ...], values: np.ndarray) -> None:
        """Write a whole array as one chunk."""
        chunks = tuple(max(size, 1) for size in values.shape)
        self.array(name, ArraySpec(dimensions, values.shape, chunks, _dtype(values)))
        if values.size:
            write_chunk(only_chunk(self._path / name, values.ndim), values)

    def put_labels(self, group: str, labels: Mapping[str, np.ndarray]) -> None:
        """Write coordinates. Their chunks keep one size, so older metadata still reads them."""
        for dimension, values in labels.items():
            name = f"{group}/{dimension}"
            if name in self._labels and np.array_equal(self._labels[name], values):
                continue
            chunk = _LABELS_PER_CHUNK if dimension == "replication" else 256
            spec = ArraySpec((dimension,), values.shape, (chunk,), _dtype(values))
            self.array(name, spec)[...] = values
            self._labels[name] = values

    def conform(self, manifest: Manifest, estimator: str) -> None:
        for name, spec in block_arrays(manifest, estimator).items():
            self.array(name, spec)
        labels = coordinates(manifest, estimator)
        labels["replication"] = np.arange(max(manifest.contents[estimator].requested))
        self.put_labels(values_group(estimator), labels)
        labels.pop("variable", None)
        self.put_labels(messages_group(estimator), labels)

    def claim(self, manifest: Manifest) -> None:
        """Put `manifest` in the root, under the consolidated metadata that is there already."""
        attributes = manifest.model_dump(mode="json")
        if _opens(self._path):
            self._replace_group(BACKUP_GROUP, attributes)
            zarr.open_group(self._path, mode="r+").update_attributes(attributes)
        else:
            self._replace_group("", attributes)

    def clear_debris(self) -> None:
        """Remove half-written files, and metadata that is damaged. It is all written again."""
        for file in list(self._path.rglob("*.partial")):
            if file.is_file():
                file.unlink()
        for file in list(self._path.glob("*/**/zarr.json")):
            try:
                json.loads(file.read_bytes())
            except ValueError:
                file.unlink()

    def commit(self, manifest: Manifest) -> None:
        attributes = manifest.model_dump(mode="json")
        self._replace_group(BACKUP_GROUP, attributes)
        # Not `catch_warnings`, which would race with workers that are threads of this process.
        warnings.filterwarnings("ignore", "Consolidated metadata is|Object at .* is not recognized")
        zarr.consolidate_metadata(self._path).update_attributes(attributes)

    def _group(self, name: str) -> None:
        if name and name not in self._groups:
            self._group(name.rpartition("/")[0])
            if not _opens(self._path / name):
                self._replace_group(name, {})
            self._groups.add(name)

    def _replace_group(self, name: str, attributes: dict[str, Any]) -> None:
        (self._path / name / "zarr.json").unlink(missing_ok=True)
        zarr.create_group(self._path / name, attributes=attributes)


def _dtype(values: np.ndarray) -> str:
    return "str" if values.dtype == object else values.dtype.name


def _opens(group: Path) -> bool:
    try:
        zarr.open_group(group, mode="r", zarr_format=3)
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return True
