"""From a declaration to a figure."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import pandas as pd

from mcsim.cube.reader import Cube
from mcsim.errors import InputError
from mcsim.report import agreement
from mcsim.report.draws import draws_of_rows
from mcsim.report.figures import distributions
from mcsim.report.figures.marks import BAND, Scene
from mcsim.report.figures.panels import drawn
from mcsim.report.figures.placing import as_numbers, completed
from mcsim.report.figures.style import SETTINGS, CaptionedFigure, Pen
from mcsim.report.request import basis, gaps, nothing_to_show, requested, selected, titled, varying
from mcsim.report.tidy import display_order, ordered_keys
from mcsim.study.declarations import DIMENSIONS, FigureSpec, placed
from mcsim.study.grid import label

_EXPLANATIONS = {
    "density": "Gaussian kernel densities.",
    "box": "Boxes span the quartiles, and whiskers reach up to 1.5 times their height.",
}
_DASHES_TOLD_APART = 6


def build_figure(
    cube: Cube, name: str | None, changes: Mapping[str, Any], caption: bool = True
) -> CaptionedFigure:
    """The declared figure `name` with `changes` made to it, or a figure from `changes` alone."""
    spec = requested(cube, FigureSpec, cube.manifest.study.figures, name, changes)
    what = f"Figure {name}" if name else "this selection"
    if spec.kind == "agreement" and spec.statistic == ["mean"] and "statistic" not in changes:
        spec = spec.model_copy(update={"statistic": []})  # here the default is every statistic
    prepare = _compared if spec.kind == "agreement" else _summarised
    spec, frame, notes = prepare(cube, spec, what)
    order = display_order(cube, spec, frame)
    if spec.kind == "agreement":
        order["table"] = {table: rank for rank, table in enumerate(frame["table"].unique())}
    pens = _pens(ordered_keys(frame, spec.lines, order))
    scene = Scene(spec, frame, order, cube.manifest.study.labels, pens)
    with mpl.rc_context(SETTINGS):
        title = titled("Figure", name, spec.title)
        return drawn(scene, title, list(filter(None, [spec.note, *notes])), caption)


def _summarised(
    cube: Cube, spec: FigureSpec, what: str
) -> tuple[FigureSpec, pd.DataFrame, list[str]]:
    of_draws = spec.kind in _EXPLANATIONS
    if of_draws:
        if spec.replication is not None:
            raise InputError(f"A {spec.kind} figure shows every replication. Remove replication.")
        spec = spec.model_copy(update={"statistic": ["mean"]})
    frame = selected(cube, spec, what)
    if not frame[".valid"].any():
        raise nothing_to_show(cube, what)
    spec = completed(spec, frame, varying(cube, frame))
    _require_loggable(spec, frame)
    if of_draws:
        shapes = {
            index: distributions.box(draws)
            if spec.kind == "box"
            else distributions.density(draws, "x" in spec.log)
            for index, draws in draws_of_rows(cube, frame)
        }
        frame[".shape"] = pd.Series(shapes)
    banded = spec.kind == "line" and spec.bands and (frame[".mcse"] > 0).any()
    is_curve = banded and as_numbers(frame[spec.x].unique()) is not None
    notes = [
        basis(cube, spec, frame, [*placed(spec), "quantity", "statistic", "variable"]),
        _EXPLANATIONS.get(spec.kind, ""),
        f"{'Bands' if is_curve else 'Bars'} are ±{BAND} Monte Carlo standard errors."
        * bool(banded),
        "Failed replications are left out." * bool(frame[".failed"].any()),
        *gaps(cube, spec, frame),
    ]
    return spec, frame, notes


def _require_loggable(spec: FigureSpec, frame: pd.DataFrame) -> None:
    for side in spec.log:
        if spec.kind == "heatmap" or (spec.kind, side) == ("box", "x"):
            is_positive = False
        elif (spec.kind, side) == ("line", "x"):
            numbers = as_numbers(frame[spec.x].unique())
            is_positive = numbers is not None and bool((numbers > 0).all())
        else:
            is_positive = (spec.kind, side) == ("density", "y") or bool((frame[".value"] > 0).any())
        if not is_positive:
            raise InputError(
                f"The {side} axis of this figure does not hold positive numbers, so it cannot be "
                "logarithmic. Remove log."
            )


def _compared(
    cube: Cube, spec: FigureSpec, what: str
) -> tuple[FigureSpec, pd.DataFrame, list[str]]:
    frame = agreement.compare(cube).rename(columns={"ours": ".value"})
    wanted = {name: getattr(spec, name) for name in DIMENSIONS}
    wanted |= {axis: list(map(label, values)) for axis, values in spec.where.items()}
    for name, labels in wanted.items():
        frame = frame[frame[name].isin(labels)] if labels and name in frame else frame
    if frame.empty:
        raise nothing_to_show(cube, f"the published values of {what}")
    spec = completed(spec, frame, [] if placed(spec) else ["quantity"])
    source = cube.manifest.study.citation or "the paper"
    return spec, frame, [f"Printed in {source}.", *agreement.rules(frame)]


def _pens(keys: list[tuple[str, ...]]) -> dict[tuple[str, ...], Pen]:
    firsts = list(dict.fromkeys(key[:1] for key in keys))
    rests = list(dict.fromkeys(key[1:] for key in keys))
    if len(firsts) > 1 and 1 < len(rests) <= _DASHES_TOLD_APART:
        return {key: Pen(firsts.index(key[:1]), rests.index(key[1:]), True) for key in keys}
    return {key: Pen(i, i, len(keys) > _DASHES_TOLD_APART) for i, key in enumerate(keys)}
