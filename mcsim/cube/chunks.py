"""One chunk as one file, in the encoding that the arrays' zarr metadata declares.

Going through zarr for each chunk costs ten times as much, which a driver that shares its cores
with the workers cannot spare. zarr also reads a missing chunk as the fill value.
"""

from pathlib import Path

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

ZSTD_LEVEL = 1
_ZSTD, _TEXT = Zstd(level=ZSTD_LEVEL), VLenUTF8()


class DamagedChunkError(Exception):
    """A chunk is missing, cut short, or fails its checksum."""


def write_chunk(path: Path, values: np.ndarray) -> None:
    """The file appears whole or not at all."""
    if values.dtype == object:
        plain = _TEXT.encode(values)
    else:
        plain = values.astype(values.dtype.newbyteorder("<"), order="C", copy=False)
    packed = bytes(_ZSTD.encode(plain))
    partial = path.with_name(f"{path.name}.partial")
    partial.write_bytes(packed + _checksum(packed))
    partial.replace(path)


def read_chunk(path: Path, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    try:
        content = path.read_bytes()
        if len(content) <= 4 or _checksum(content[:-4]) != content[-4:]:
            raise DamagedChunkError(path)
        plain = _ZSTD.decode(content[:-4])
        if dtype == "str":
            return _TEXT.decode(plain).reshape(shape)
        return np.frombuffer(plain, np.dtype(dtype).newbyteorder("<")).reshape(shape)
    except (FileNotFoundError, ValueError):
        raise DamagedChunkError(path) from None


def _checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")
