"""The results of consecutive replications of one estimator in one cell, by column."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.study.outputs import Outputs, Vector


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2
    NOT_ASKED = 3


class Outcome(NamedTuple):
    """One estimator's result in one replication. It failed if `error` is not empty."""

    outputs: Outputs
    error: str = ""
    warnings: str = ""  # one message a line
    traceback: str = ""


class Column(NamedTuple):
    labels: tuple[str, ...] | None  # None for a single number
    values: np.ndarray  # (replications,) or (replications, labels)


@dataclass(frozen=True)
class Records:
    status: np.ndarray
    columns: dict[str, Column]
    errors: dict[int, str]  # by position
    warnings: dict[int, str]
    traceback: str  # of the first failure


def as_records(outcomes: Sequence[Outcome]) -> Records:
    errors = {i: outcome.error for i, outcome in enumerate(outcomes) if outcome.error}
    status = np.full(len(outcomes), Status.DONE, dtype=np.int8)
    status[list(errors)] = Status.FAILED
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.outputs)
    return Records(
        status,
        {n: _column(n, [outcome.outputs.get(n, math.nan) for outcome in outcomes]) for n in names},
        errors,
        {i: outcome.warnings for i, outcome in enumerate(outcomes) if outcome.warnings},
        next((outcome.traceback for outcome in outcomes if outcome.error), ""),
    )


def _column(name: str, entries: list[float | Vector]) -> Column:
    label_sets = dict.fromkeys(entry.labels for entry in entries if isinstance(entry, Vector))
    if not label_sets:
        return Column(None, np.array(entries))
    labels = list(dict.fromkeys(label for labels in label_sets for label in labels))
    position = {label: index for index, label in enumerate(labels)}
    places = {own: np.array([position[label] for label in own], int) for own in label_sets}
    values = np.full((len(entries), len(labels)), np.nan)
    for row, entry in zip(values, entries, strict=True):
        if isinstance(entry, Vector):
            row[places[entry.labels]] = entry.values
        elif not math.isnan(entry):
            raise changing_shape(name)
    return Column(tuple(labels), values)


def changing_shape(name: str) -> InputError:
    return InputError(
        f'The output "{name}" is a single number in some replications and a vector in others. '
        "Return the same kind each time."
    )
