"""Drawing one panel of each kind of figure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, NullLocator

from mcsim.report.figures.placing import as_numbers
from mcsim.report.figures.style import COLOURS, GUIDE, WARNING, Pen, literal
from mcsim.report.tidy import Chosen, keys_of, ordered_keys
from mcsim.study.declarations import FigureSpec

BAND = 1.96  # Monte Carlo standard errors either side
TRUTH: dict[str, Any] = {"color": GUIDE, "linestyle": (0, (3, 2)), "linewidth": 0.8}
TRUTH_OF_A_BOX: dict[str, Any] = TRUTH | {"color": WARNING}
_TRUTH_AT_A_POINT: dict[str, Any] = TRUTH | {"linestyle": "", "marker": "_", "markersize": 10}
AGREES: dict[str, Any] = {"marker": "o", "color": COLOURS[0], "markerfacecolor": "none"}
DISAGREES: dict[str, Any] = {"marker": "x", "color": WARNING, "markersize": 4.5}
_TICKS_AT_VALUES = 7
_CELLS_WITH_NUMBERS = 8


@dataclass(frozen=True)
class Scene:
    """What all the panels of a figure have in common."""

    spec: FigureSpec
    frame: pd.DataFrame
    order: Chosen
    labels: Mapping[str, str]
    pens: dict[tuple[str, ...], Pen]

    def shown(self, name: str) -> str:
        return literal(self.labels.get(name, name))

    def series(self, rows: pd.DataFrame) -> Iterator[tuple[int, Pen, pd.DataFrame]]:
        keys = keys_of(rows, self.spec.lines)
        for number, (key, pen) in enumerate(self.pens.items()):
            if key in keys:
                yield number, pen, rows[[own == key for own in keys]]

    def categories(self, rows: pd.DataFrame, name: str) -> dict[str, int]:
        """The position of each label. Every panel has room for all of an axis's values."""
        present = ordered_keys(rows if name == "variable" else self.frame, [name], self.order)
        return {label: position for position, (label,) in enumerate(present)}

    def name_ticks(self, panel: Axes, side: str, categories: Mapping[str, int], room: int) -> None:
        names = [self.shown(label) for label in categories]
        step = -(-len(names) // 20)
        crowded = side == "x" and (max(map(len, names)) + 1) * len(names[::step]) > room
        tilt = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        if crowded and 2 * len(names[::step]) > room:
            tilt = {"rotation": 90}
        getattr(panel, f"set_{side}ticks")(range(0, len(names), step), names[::step], **tilt)


def _room(panel: Axes) -> int:
    """Roughly how many characters fit under a panel."""
    return min(75 // panel.get_gridspec().ncols, 55)  # type: ignore[union-attr]


def line(panel: Axes, rows: pd.DataFrame, scene: Scene) -> None:
    spec = scene.spec
    categories = scene.categories(rows, spec.x)
    numbers = as_numbers(categories)
    place = categories if numbers is None else dict(zip(categories, numbers, strict=True))
    for number, pen, series in scene.series(rows):
        series = series.iloc[np.argsort([place[label] for label in series[spec.x]])]
        x = np.array([place[label] for label in series[spec.x]], float)
        y, margin = series[".value"].to_numpy(), BAND * series[".mcse"].to_numpy() * spec.bands
        look = pen.line(len(x))
        if numbers is None or len(x) == 1:  # names have no order to draw a line through
            x += (number - (len(scene.pens) - 1) / 2) * 0.4 / len(scene.pens) * (numbers is None)
            look = pen.line(1) | {"linestyle": ""}
            panel.vlines(x, y - margin, y + margin, color=look["color"], linewidth=0.9)
        elif spec.bands:
            panel.fill_between(x, y - margin, y + margin, color=look["color"], alpha=0.2, lw=0)
        panel.plot(x, y, **look)
        if spec.truth:
            panel.plot(x, series[".truth"], **(TRUTH if look["linestyle"] else _TRUTH_AT_A_POINT))
    if numbers is None:
        scene.name_ticks(panel, "x", categories, _room(panel))
        panel.set_xlim(-0.5, len(categories) - 0.5)
    elif _are_spread_out(np.log(numbers) if "x" in spec.log else numbers):
        panel.set_xticks(numbers, list(categories))
        panel.xaxis.set_minor_locator(NullLocator())
    elif "x" not in spec.log:
        whole = bool((numbers % 1 == 0).all())
        panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    panel.grid(axis="y")


def _are_spread_out(places: np.ndarray) -> bool:
    gaps = np.diff(np.sort(places))
    return len(places) <= _TICKS_AT_VALUES and bool((gaps > np.ptp(places) / 7).all())


def density(panel: Axes, rows: pd.DataFrame, scene: Scene) -> None:
    for _, pen, series in scene.series(rows):
        x, height = series[".shape"].iloc[0]
        look = pen.line(len(x), marked=False)
        if len(x) == 1:
            panel.axvline(x[0], color=look["color"], linestyle=look["linestyle"])
        else:
            panel.plot(x, height, **look)[0].sticky_edges.y.append(0)
    for truth in rows[".truth"].dropna().unique() if scene.spec.truth else []:
        panel.axvline(truth, **TRUTH)
    panel.update_datalim([(1, 0)], updatex=False, updatey="y" not in scene.spec.log)


def box(panel: Axes, rows: pd.DataFrame, scene: Scene) -> None:
    categories = scene.categories(rows, scene.spec.x)
    width = 0.7 / len(scene.pens)
    for number, pen, series in scene.series(rows):
        x = series[scene.spec.x].map(categories).to_numpy(float)
        x = x + (number - (len(scene.pens) - 1) / 2) * width
        thin = {"linewidth": 0.6, "color": "black"}
        panel.bxp(
            list(series[".shape"]),
            x,
            widths=0.8 * width,
            patch_artist=True,
            manage_ticks=False,
            boxprops=pen.fill(),
            whiskerprops=thin,
            capprops=thin,
            medianprops={"color": "black", "linewidth": 1.1},
            flierprops={"marker": ".", "ms": 2.5, "mfc": (0, 0, 0, 0.4), "mec": "none"},
        )
        if scene.spec.truth:
            reach = 0.5 if len(scene.pens) == 1 else width / 2
            panel.hlines(series[".truth"], x - reach, x + reach, **TRUTH_OF_A_BOX)
    scene.name_ticks(panel, "x", categories, _room(panel))
    panel.set_xlim(-0.5, len(categories) - 0.5)
    panel.grid(axis="y")


def heatmap(panel: Axes, rows: pd.DataFrame, scene: Scene, scale: Normalize) -> Any:
    across, up = (scene.categories(rows, name) for name in (scene.spec.x, scene.spec.y))
    values = np.full((len(up), len(across)), np.nan)
    y, x = rows[scene.spec.y].map(up).to_numpy(int), rows[scene.spec.x].map(across).to_numpy(int)
    values[y, x] = rows[".value"]
    edges = [np.arange(size + 1) - 0.5 for size in (len(across), len(up))]
    mesh = panel.pcolormesh(*edges, np.ma.masked_invalid(values), norm=scale, cmap="cividis")
    if len(across) <= _room(panel) // 6 and len(up) <= _CELLS_WITH_NUMBERS:
        largest = max(abs(scale.vmin or 0), abs(scale.vmax or 0)) or 1
        digits = int(np.clip(2 - np.floor(np.log10(largest * 1.5)), 0, 5))
        for (j, i), value in np.ndenumerate(values):
            if np.isfinite(value):
                text = f"{value:z.{digits}f}" if largest < 1e5 else f"{value:.1e}"
                colour = "white" if scale(value) < 0.5 else "black"
                text = text.replace("-", "−")
                panel.text(i, j, text, ha="center", va="center", color=colour, fontsize=7.5)
    scene.name_ticks(panel, "x", across, _room(panel))
    scene.name_ticks(panel, "y", up, 0)
    panel.spines[:].set_visible(False)
    panel.tick_params(length=0)
    return mesh


def agreement(panel: Axes, rows: pd.DataFrame, scene: Scene) -> None:
    both = rows[["printed", ".value"]].to_numpy(float)
    finite = both[np.isfinite(both)]
    if finite.min() > 0 and finite.max() > max(100, 100 * finite.min()):
        panel.set(xscale="log", yscale="log")
    panel.plot(*[[finite.min(), finite.max()]] * 2, color=GUIDE, linewidth=0.6)
    agrees = rows["agrees"].to_numpy(bool)
    for look, chosen in ((AGREES, agrees), (DISAGREES, ~agrees)):
        panel.plot(*both[chosen].T, linestyle="", markeredgewidth=0.7, **look)
    count = f"{agrees.sum():,} of {len(agrees):,} agree"
    panel.text(0.04, 0.97, count, transform=panel.transAxes, va="top", fontsize=7.5)
