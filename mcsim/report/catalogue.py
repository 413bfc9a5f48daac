"""Every table or figure of a store: those that its study declares, or else some of our own."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from mcsim.cube.reader import Cube
from mcsim.report import defaults
from mcsim.report.request import NothingToShowError, requested
from mcsim.study.declarations import FigureSpec, Selection, TableSpec
from mcsim.study.grid import label

Shown = TypeVar("Shown")
Keys = Mapping[str, Any]
Build = Callable[[str | None, Keys], Shown]  # from a declaration's name and the changes to it


def tables(cube: Cube, build: Build[Shown], changes: Keys) -> Iterator[tuple[str, Shown]]:
    """Each table that the store has results for, by name, with `changes` made to it."""
    within = requested(cube, TableSpec, {}, None, changes)
    declared = _narrowed(cube.manifest.study.tables, within)
    return _available(build, changes, declared, defaults.tables(cube, within))


def figures(cube: Cube, build: Build[Shown], changes: Keys) -> Iterator[tuple[str, Shown]]:
    """Each figure that the store has results for, by name, with `changes` made to it."""
    within = requested(cube, FigureSpec, {}, None, changes)
    declared = _narrowed(cube.manifest.study.figures, within)
    return _available(build, changes, declared, defaults.figures(cube, within))


def _narrowed(declared: Mapping[str, Selection], within: Selection) -> dict[str, Keys]:
    """The part of each declaration that lies `within`: other numbers would belie its title."""

    def common(asked: list[Any], own: list[Any]) -> list[Any]:
        return [value for value in asked if not own or label(value) in map(label, own)]

    narrowed: dict[str, Keys] = {}
    for name, spec in declared.items():
        keys = {
            key: common(getattr(within, key), getattr(spec, key))
            for key in ("estimator", "variable")
            if getattr(within, key)
        }
        where = {axis: common(v, spec.where.get(axis, [])) for axis, v in within.where.items()}
        if all(keys.values()) and all(where.values()):
            narrowed[name] = {**keys, "where": where}
    return narrowed


def _available(
    build: Build[Shown], changes: Keys, declared: dict[str, Keys], otherwise: list[dict[str, Any]]
) -> Iterator[tuple[str, Shown]]:
    unnamed = [(None, keys) for keys in otherwise]
    for requests in (declared.items(), unnamed):
        found = False
        for name, keys in requests:
            where = {**changes.get("where", {}), **keys.get("where", {})}
            try:
                shown = build(name, {**changes, **keys, "where": where})
            except NothingToShowError:
                continue
            found = True
            yield name or keys["quantity"], shown
        if found:
            return
