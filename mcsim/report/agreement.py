"""How well a run agrees with the values that a paper prints."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mcsim.cube.reader import Cube
from mcsim.errors import InputError
from mcsim.report.table import Table
from mcsim.report.tidy import DRAW, dimensions, tidy
from mcsim.study.declarations import Selection
from mcsim.study.grid import label

AGREES_BELOW = 3.0


def printed_values(cube: Cube) -> pd.DataFrame:
    """The paper's values, as text, under the labels that the cube uses."""
    text = cube.published()
    if text is None:
        raise InputError(
            f"{cube.path} holds no published values to compare with. "
            "Name them under [paper] in the study file, and run the study again."
        )
    frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    for axis in cube.manifest.study.grid:
        if axis in frame:
            frame[axis] = frame[axis].map(_as_label)
    return frame.rename(columns={"value": "printed"})


def _as_label(text: str) -> str:
    try:
        return label(float(text))
    except (ValueError, TypeError):
        return text


def _keys(cube: Cube, printed: pd.DataFrame) -> list[str]:
    return [name for name in dimensions(cube) if name in printed]


def with_printed(cube: Cube, frame: pd.DataFrame, table: str | None) -> list[str]:
    """The printed value of each row of a tidy frame, or "". Those of `table` come first."""
    printed = printed_values(cube)
    printed = printed.sort_values("table", key=lambda names: names != table, kind="stable")
    keys = _keys(cube, printed)
    matched = frame[keys].merge(printed.drop_duplicates(keys), on=keys, how="left")
    return matched["printed"].fillna("").tolist()


def compare(cube: Cube) -> pd.DataFrame:
    """Each printed value that the store has a result for, beside that result.

    z = max(|ours − printed| − half the last printed digit, 0) / (mcse·√(1 + R/R_paper)). A value
    from a single data set (the statistic "draw") is ranked among our replications instead: `ours`
    is their median, `percentile` its rank, and z the normal quantile of that rank.
    """
    printed = printed_values(cube)
    keys = _keys(cube, printed)
    wanted = Selection(quantity=list(printed["quantity"].unique()), statistic=[])
    ours = tidy(cube, wanted).rename(columns={"value": "ours"})
    ours = pd.concat([ours, ours[ours["statistic"] == "median"].assign(statistic=DRAW)])
    frame = printed.merge(ours[ours["valid"] > 1], on=keys)
    value = frame["printed"].astype(float)
    rounding = np.array(
        [0.5 * 10.0 ** int(Decimal(t).as_tuple().exponent) for t in frame["printed"]]
    )
    gap = np.maximum((frame["ours"] - value).abs() - rounding, 0).astype(float)
    ratio = frame["valid"].astype(float) / (cube.manifest.study.paper_replications or 1)
    frame["z"] = (gap / (frame["mcse"].astype(float) * np.sqrt(1 + ratio))).where(gap > 0, 0.0)
    extra = []
    if (single := frame["statistic"] == DRAW).any():
        ranks = _ranks(cube, frame[single], value[single].to_numpy(), rounding[single])
        frame.loc[single, ["percentile", "z"]] = ranks
        frame.loc[single, "mcse"] = np.nan
        extra = ["percentile"]
    frame["agrees"] = frame["z"] < AGREES_BELOW
    frame = frame.rename(columns={"valid": "replications"})
    measures = ["printed", "ours", "mcse", "replications", *extra, "z", "agrees"]
    return frame[["table", *dimensions(cube), *measures]]


def _ranks(cube: Cube, rows: pd.DataFrame, values: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """Percentile and z of each value among our draws. Beyond them all, it never agrees."""
    draws = {name: cube.replications(name, None, {}) for name in rows["estimator"].unique()}
    positions = cube.manifest.positions()
    result = []
    for row, value, half in zip(rows.to_dict("records"), values, rounding, strict=True):
        cell = draws[row["estimator"]][row["quantity"]].isel(
            {a: p[row[a]] for a, p in positions.items()}
        )
        ours = (cell.sel(variable=row["variable"]) if row["variable"] else cell).dropna(
            "replication"
        )
        at_most, at_least = (
            float((ours <= value + half).mean()),
            float((ours >= value - half).mean()),
        )
        result.append((50 * (at_most + 1 - at_least), max(-ndtri(min(at_most, at_least)), 0.0)))
    return np.array(result)


def shares(cube: Cube, comparison: pd.DataFrame) -> Table:
    """How many values of each table agree."""
    totals = printed_values(cube).groupby("table", sort=False).size()
    groups = {name: comparison[comparison["table"] == name] for name in totals.index}
    counts = {
        name: (totals[name], len(rows), rows["agrees"].sum()) for name, rows in groups.items()
    }
    counts["all"] = totals.sum(), len(comparison), comparison["agrees"].sum()
    numbers = [
        [float(p), float(c), float(a), a / c if c else np.nan] for p, c, a in counts.values()
    ]
    return Table(
        title=f"Agreement with {cube.manifest.study.citation or 'the paper'}",
        row_names=("table",),
        column_names=("",),
        rows=[(str(name),) for name in counts],
        columns=[("printed",), ("compared",), ("agree",), ("share",)],
        cells=[[*(f"{n:,.0f}" for n in r[:3]), f"{r[3]:.1%}" if r[1] else ""] for r in numbers],
        numbers=numbers,
        notes=(f"A value agrees when z < {AGREES_BELOW:g}.",),
    )


def details(name: str, rows: pd.DataFrame) -> Table:
    """The comparison of one table, value by value."""
    labels = rows.loc[:, :"statistic"].drop(columns="table")
    varying = [column for column in labels if labels[column].nunique() > 1]
    held = "; ".join(
        f"{c} = {labels[c].iloc[0]}" for c in labels if c not in varying and labels[c].iloc[0]
    )
    ranked = "percentile" in rows and rows["percentile"].notna().any()
    spread = "percentile" if ranked else "mcse"
    cells = []
    for row in rows.to_dict("records"):
        digits = max(-int(Decimal(row["printed"]).as_tuple().exponent), 0) + 1
        cells.append([
            row["printed"],
            f"{row['ours']:z.{digits}f}",
            f"{row[spread]:.{1 if ranked else digits}f}",
            f"{row['z']:.1f}" + ("  " if row["agrees"] else " !"),
        ])  # fmt: skip
    return Table(
        title=f"Table {name}: {held}".removesuffix(": "),
        row_names=tuple(varying),
        column_names=("",),
        rows=list(map(tuple, labels[varying].to_numpy().tolist())),
        columns=[("printed",), ("our median" if ranked else "ours",), (spread,), ("z  ",)],
        cells=cells,
        numbers=rows[["printed", "ours", spread, "z"]].astype(float).to_numpy().tolist(),
        notes=("! disagrees.",) * (not rows["agrees"].all()),
    )
