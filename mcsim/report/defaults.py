"""The tables and figures of a store: those that its study declares, or else some of our own."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from mcsim.cube.reader import Cube
from mcsim.cube.summaries import statistics_of, summarised_quantities
from mcsim.report.request import NothingToShowError

Request = tuple[str | None, dict[str, Any]]  # a declaration's name, and the changes to it
Shown = TypeVar("Shown")
_STATISTICS = ("mean", "sd", "bias", "rmse", "coverage")
_FIGURES = 6
_CURVE = 12  # a vector with more entries than this is drawn whole, never a panel an entry


def _quantities(cube: Cube) -> dict[str, list[str]]:
    """The statistics of each quantity, those with a truth first, without the ends of intervals."""
    found: dict[str, list[str]] = {}
    for contents in cube.manifest.contents.values():
        for quantity in summarised_quantities(contents):
            found.setdefault(quantity, []).extend(statistics_of(contents, quantity))
    ends = {quantity + end for quantity in found for end in ("_lower", "_upper")}
    return {
        q: found[q] for q in sorted(found, key=lambda q: "bias" not in found[q]) if q not in ends
    }


def overview(cube: Cube) -> dict[str, Any]:
    """What a table selects when it is told neither a quantity nor a statistic."""
    return {"quantity": list(_quantities(cube)), "statistic": list(_STATISTICS)}


def tables(cube: Cube) -> list[Request]:
    labels = cube.manifest.study.labels
    return [
        (None, {
            "quantity": quantity,
            "statistic": [s for s in _STATISTICS if s in offered],
            "title": labels.get(quantity, quantity),
        })
        for quantity, offered in _quantities(cube).items()
    ]  # fmt: skip


def figures(cube: Cube) -> list[Request]:
    study = cube.manifest.study
    requests: list[Request] = []
    is_swept = any(size > 1 for size in cube.manifest.shape)
    for quantity, offered in list(_quantities(cube).items())[:_FIGURES]:
        spec: dict[str, Any] = {"quantity": quantity, "title": study.labels.get(quantity, quantity)}
        size = max(len(c.quantities.get(quantity) or "") for c in cube.manifest.contents.values())
        if is_swept or size > _CURVE:
            spec["statistic"] = "rmse" if "rmse" in offered else "mean"
        else:
            spec |= {"kind": "density", "truth": True}
        if size > _CURVE or (size and sum(n > 1 for n in cube.manifest.shape) > 2):
            spec["x"] = "variable"
        requests.append((None, spec))
    return requests


def available(
    build: Callable[[str | None, Mapping[str, Any]], Shown],
    declared: Mapping[str, Any],
    otherwise: list[Request],
) -> Iterator[tuple[str, Shown]]:
    """Each declaration that the store has results for, by name, or else each of `otherwise`."""
    named: list[Request] = [(name, {}) for name in declared]
    for requests in (named, otherwise):
        found = False
        for name, changes in requests:
            try:
                shown = build(name, changes)
            except NothingToShowError:
                continue
            found = True
            yield name or changes["quantity"], shown
        if found:
            return
