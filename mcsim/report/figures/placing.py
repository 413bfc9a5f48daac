"""Giving each dimension that varies a place in a figure: an axis, the lines or the panels."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.report.tidy import keys_of
from mcsim.study.declarations import DIMENSIONS, FigureSpec, placed

MAX_PANELS, MAX_LINES, MAX_BOXES = 36, 16, 60
_LINES_UNASKED = 6


def as_numbers(labels: Iterable[str]) -> np.ndarray | None:
    """The labels as numbers, if they all are."""
    try:
        numbers = np.array([float(label) for label in labels])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def completed(spec: FigureSpec, frame: pd.DataFrame, varying: list[str]) -> FigureSpec:
    """`spec` with a place for every dimension that it leaves out."""
    needed = {"line": ["x"], "box": ["x"], "heatmap": ["x", "y"]}.get(spec.kind, [])
    for key in _misplaced(spec, needed):
        raise InputError(
            f'A {spec.kind} figure has no use for "{key}". Remove it, or choose another kind.'
        )
    left = [name for name in varying if name not in placed(spec)]
    places: dict[str, str | list[str]] = {}
    for key in needed:
        if not getattr(spec, key):
            places[key] = name = _best_axis(spec, frame, left, [*placed(spec), *places.values()])
            left = [other for other in left if other != name]
    if spec.kind != "heatmap" and not spec.lines:
        few = [n for n in left if n not in DIMENSIONS and frame[n].nunique() <= _LINES_UNASKED]
        places["lines"] = lines = ["estimator"] if "estimator" in left else few[-1:]
        left = [name for name in left if name not in lines]
    columns = spec.columns or left[-1:]
    rows = [*(name for name in left if name not in columns), *spec.rows]
    spec = spec.model_copy(update={**places, "rows": rows, "columns": columns})
    _require_legible(spec, frame)
    return spec


def _misplaced(spec: FigureSpec, axes: list[str]) -> list[str]:
    usable = [*axes, *["lines"] * (spec.kind not in ("heatmap", "agreement"))]
    return [key for key in ("x", "y", "lines") if getattr(spec, key) and key not in usable]


def merit(name: str, labels: Collection[str]) -> tuple[bool, bool, int]:
    """For running across: numbers before names, the grid before the rest, and then the longest."""
    return as_numbers(labels) is not None, name not in DIMENSIONS, len(labels)


def _best_axis(spec: FigureSpec, frame: pd.DataFrame, left: list[str], taken: list[object]) -> str:
    usable = {name: frame[name].unique() for name in left if name not in ("quantity", "statistic")}
    if spec.kind == "line" and "variable" in usable and as_numbers(usable["variable"]) is not None:
        return "variable"  # a curve
    if usable:
        return max(usable, key=lambda name: merit(name, usable[name]))
    if spec.kind == "heatmap":
        raise InputError(
            "A heat map needs two axes that vary, and this selection has fewer. "
            "Select more, or choose another kind."
        )
    return next((name for name in DIMENSIONS if name not in taken), "statistic")


def _require_legible(spec: FigureSpec, frame: pd.DataFrame) -> None:
    limits = [("panels", [*spec.rows, *spec.columns], MAX_PANELS), ("lines", spec.lines, MAX_LINES)]
    if spec.kind == "box":
        limits.append(("boxes in a panel", [spec.x, *spec.lines], MAX_BOXES))
    for what, names, limit in limits:
        if (count := len(set(keys_of(frame, names)))) > limit:
            raise InputError(
                f"The figure would have {count:,} {what}, over {', '.join(names)}, and the limit "
                f"is {limit}. Select less, with --quantity, --variable, --estimator or --where."
            )
