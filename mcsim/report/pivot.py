"""The one pivot that lays out every table."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcsim.cube.reader import Cube
from mcsim.errors import InputError, unknown
from mcsim.report.agreement import with_printed
from mcsim.report.request import NothingToShowError as NothingToShowError
from mcsim.report.request import requested, selected
from mcsim.report.table import Labels, Table
from mcsim.report.tidy import DIMENSIONS, dimensions, display_order
from mcsim.study.declarations import TableSpec


def build_table(cube: Cube, name: str | None, changes: Mapping[str, Any], published: bool) -> Table:
    """The declared table `name` with `changes` made to it, or a table from `changes` alone."""
    spec = requested(cube, TableSpec, cube.manifest.study.tables, name, changes)
    frame = selected(cube, spec, f"Table {name}" if name else "this selection")
    frame["printed"] = with_printed(cube, frame, name) if published else ""
    rows, columns = _placed(cube, spec, frame, lenient=not {"rows", "columns"} & set(changes))
    title = f"Table {name}. {spec.title}".strip() if name else spec.title
    return _laid_out(cube, spec, frame, rows, columns, title)


def _placed(
    cube: Cube, spec: TableSpec, frame: pd.DataFrame, lenient: bool
) -> tuple[list[str], list[str]]:
    """The dimensions on rows and on columns. A layout that the user did not give is completed."""
    known = dimensions(cube)
    placed = [*spec.rows, *spec.columns]
    for name in placed:
        if name not in known and not lenient:
            raise unknown("axis", name, known)
        if placed.count(name) > 1:
            raise InputError(f'"{name}" is placed twice. Put it on the rows or on the columns.')
    rows, columns = ([name for name in side if name in known] for side in (spec.rows, spec.columns))
    left = [name for name in known if name not in placed and frame[name].nunique() > 1]
    if not placed:
        columns = [name for name in left if name in ("estimator", "statistic")]
        return [name for name in left if name not in columns], columns
    if left and not lenient:
        name = left[0]
        first = frame[name].iloc[0]
        choose = f"--{name} {first}" if name in DIMENSIONS else f"--where {name}={first}"
        raise InputError(
            f'"{name}" has {frame[name].nunique()} values and no place in the table. '
            f"Add it to --rows or --columns, or choose one value, as with {choose}."
        )
    return [*left, *rows], columns


def _laid_out(
    cube: Cube,
    spec: TableSpec,
    frame: pd.DataFrame,
    rows: list[str],
    columns: list[str],
    title: str,
) -> Table:
    order = display_order(cube, spec, frame)
    entries = frame.to_dict("records")

    def keys(side: list[str]) -> list[Labels]:
        present = {tuple(entry[name] for name in side) for entry in entries}
        return sorted(
            present, key=lambda key: [order[n][v] for n, v in zip(side, key, strict=True)]
        )

    row_keys, column_keys = keys(rows), keys(columns)
    found = {(tuple(e[n] for n in rows), tuple(e[n] for n in columns)): e for e in entries}
    grid = [[found.get((row, column)) for column in column_keys] for row in row_keys]
    names = cube.manifest.study.labels
    row_names = tuple(names.get(name, name) for name in rows)
    row_labels = [tuple(names.get(label, label) for label in key) for key in row_keys]
    if spec.truth:
        row_names += ("true",)
        row_labels = [(*key, _truth(row)) for key, row in zip(row_labels, grid, strict=True)]
    return Table(
        title=title,
        row_names=row_names,
        column_names=tuple(names.get(name, name) for name in columns),
        rows=row_labels,
        columns=[tuple(names.get(label, label) for label in key) for key in column_keys],
        cells=[[_cell(entry, spec) for entry in row] for row in grid],
        numbers=[[float(e["value"]) if e else math.nan for e in row] for row in grid],
        notes=_notes(spec, frame, [n for n in dimensions(cube) if n not in (*rows, *columns)]),
    )


def _truth(row: list[Any]) -> str:
    truths = {entry["truth"] for entry in row if entry}
    truth = truths.pop() if len(truths) == 1 else math.nan
    return "" if math.isnan(truth) else f"{truth:g}"


def number(value: float, digits: int) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:z.{digits}f}" if abs(value) < 1e7 else f"{value:.2e}"


def _cell(entry: Any, spec: TableSpec) -> str:
    if entry is None:
        return ""
    cell = number(entry["value"], spec.digits) + "*" * bool(entry["failed"])
    if spec.mcse:
        cell += f" ({number(entry['mcse'], spec.digits)})"
    return f"{cell} [{entry['printed']}]" if entry["printed"] else cell


def _notes(spec: TableSpec, frame: pd.DataFrame, fixed: list[str]) -> Labels:
    held = [f"{name} = {frame[name].iloc[0]}" for name in fixed if frame[name].iloc[0]]
    least, most = int(frame["valid"].min()), int(frame["valid"].max())
    count = f"{most:,}" if least == most else f"{least:,} to {most:,}"
    basis = f"{count} replications a cell"
    if spec.replication is not None:
        basis = f"replication {spec.replication} alone"
    notes = [
        spec.note,
        "; ".join([*held, basis]) + ".",
        "Monte Carlo standard errors are in parentheses." * spec.mcse,
        "The paper's values are in brackets." * bool(frame["printed"].any()),
        "* Some replications failed, and are left out." * bool(frame["failed"].any()),
        "The run is not finished." * bool(frame["pending"].any()),
    ]
    return tuple(filter(None, notes))
