"""What generators and estimators return, and how it is scored against the truth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError

TRUTH_SUFFIX = "_truth"
_RESERVED_SUFFIXES = (TRUTH_SUFFIX, "_mcse", "_valid")


@dataclass(frozen=True)
class Sample:
    """A generator's data together with the truth, which estimators never see.

    `truth` maps the name of an estimator's output to its true value.

    >>> Sample([0.9, 1.2], truth={"mean": 1.0}).truth
    {'mean': 1.0}
    """

    data: Any
    truth: Mapping[str, Any] = field(default_factory=dict)


class Positions(tuple[str, ...]):
    """The labels 0, 1, … of a vector that came without any."""


class Vector(NamedTuple):
    labels: tuple[str, ...]
    values: np.ndarray


Outputs = dict[str, float | Vector]


def as_outputs(values: Any) -> Outputs:
    """A mapping from a user's function, with every value a float or a `Vector`."""
    if not hasattr(values, "items"):
        raise InputError(
            f"Expected a mapping of names to numbers or labelled vectors, and got "
            f'{type(values).__name__}. Return something like {{"estimate": 0.5}}.'
        )
    return {name: _as_output(name, value) for name, value in values.items()}


def _as_output(name: str, value: Any) -> float | Vector:
    if isinstance(value, float):
        return float(value)
    if isinstance(value, Vector):
        return value
    if value is None:
        return math.nan
    if hasattr(value, "to_series") and value.ndim == 1:
        value = value.to_series()
    labelled = hasattr(value, "items")
    try:
        numbers = np.array([item for _, item in value.items()] if labelled else value)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "biuf" or numbers.ndim > 1:
        raise InputError(
            f'"{name}" is a {type(value).__name__} that is neither a real number nor a vector of '
            "them. Return a number, a dict of numbers, a pandas Series or a 1-D array."
        )
    if numbers.ndim == 0:
        return float(numbers)
    labels = tuple(map(str, value.keys())) if labelled else Positions(map(str, range(len(numbers))))
    if len(set(labels)) < len(labels):
        raise InputError(f'"{name}" has the same label twice. Give each entry its own label.')
    return Vector(labels, numbers.astype(float))


def scored(result: Any, truth: Outputs) -> Outputs:
    """An estimator's outputs, with the truth of each that has one, as `<name>_truth`."""
    if hasattr(result, "score_against"):
        result = result.score_against(truth)
    outputs = as_outputs(result)
    for name in list(outputs):
        if not isinstance(name, str) or name.endswith(_RESERVED_SUFFIXES):
            raise InputError(
                f"An output is named {name!r}. Use text that does not end in "
                f"{', '.join(_RESERVED_SUFFIXES)}: the cube needs those endings."
            )
        if name in truth:
            outputs[name + TRUTH_SUFFIX] = _aligned(name, truth[name], outputs[name])
    return outputs


def _aligned(name: str, truth: float | Vector, output: float | Vector) -> float | Vector:
    """The truth in the shape of the output: by label, or by position if either has no labels."""
    if not isinstance(output, Vector):
        if isinstance(truth, Vector) and not math.isnan(output):
            raise InputError(f'The truth of "{name}" is a vector, and the output one number.')
        return truth
    if not isinstance(truth, Vector):
        return Vector(output.labels, np.full(len(output.labels), truth))
    unlabelled = isinstance(truth.labels, Positions) or isinstance(output.labels, Positions)
    if unlabelled and not set(output.labels) <= set(truth.labels):
        if len(truth.labels) != len(output.labels):
            raise InputError(
                f'"{name}" has {len(output.labels)} entries, and its truth {len(truth.labels)}. '
                "Give both labels, or the same length."
            )
        return Vector(output.labels, truth.values)
    known = dict(zip(*truth, strict=True))
    return Vector(output.labels, np.array([known.get(key, math.nan) for key in output.labels]))
