"""`Results`: the user's view of a store."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcsim.cube.reader import Cube
from mcsim.report import agreement, pivot, status
from mcsim.report.table import Table

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Results:
    """The results in a store, as they stood when it was opened.

    >>> results = mcsim.open("results/libma2011.zarr")  # doctest: +SKIP
    >>> results.summary("libma")["recovered"].sel(statistic="mean")  # doctest: +SKIP
    """

    def __init__(self, store: str | os.PathLike[str]) -> None:
        self._cube = Cube(Path(store).expanduser())

    @property
    def path(self) -> Path:
        return self._cube.path

    @property
    def estimators(self) -> list[str]:
        return list(self._cube.manifest.contents)

    def summary(self, estimator: str) -> "xr.Dataset":
        """Each quantity's statistics in each cell, with `<quantity>_mcse` and the counts."""
        return self._cube.summary(estimator)

    def replications(
        self,
        estimator: str,
        quantities: Iterable[str] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> "xr.Dataset":
        """Every replication, checked and loaded. Choose `quantities` and cells to load less."""
        return self._cube.replications(estimator, quantities, where or {})

    def table(
        self, name: str | int | None = None, *, published: bool = False, **spec: Any
    ) -> Table:
        """A table that the study declares, or one described by the keys of such a declaration.

        With `published`, the paper's values stand beside ours.
        """
        return pivot.build_table(self._cube, None if name is None else str(name), spec, published)

    def plot(self, name: str | int | None = None, *, caption: bool = True, **spec: Any) -> "Figure":
        """A figure that the study declares, or one described by the keys of such a declaration.

        Without `caption`, the title and the notes are left off, as a manuscript sets its own.
        """
        from mcsim.report.figures.build import build_figure

        return build_figure(self._cube, None if name is None else str(name), spec, caption)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML file, by default beside the store, and return its path."""
        from mcsim.report import files, page

        beside = (
            self.path.resolve().parent / f"{self.path.resolve().name.removesuffix('.zarr')}.html"
        )
        target = files.writable(beside if path is None else Path(path))
        return files.write(target, page.report(self._cube).encode())

    def compare(self) -> pd.DataFrame:
        """One row for each of the paper's values: printed, ours, mcse, z and whether they agree."""
        return agreement.compare(self._cube)

    def messages(self) -> pd.DataFrame:
        """Errors and warnings, counted by estimator and message."""
        return status.messages(self._cube)

    def cautions(self) -> list[str]:
        """What to know before trusting the tables: failed and pending replications."""
        return status.cautions(self._cube)

    def __repr__(self) -> str:
        return status.overview(self._cube)

    def _repr_html_(self) -> str:
        from mcsim.report import page

        return page.notebook_view(self._cube)


def open(store: str | os.PathLike[str]) -> Results:
    """Open a store, finished or not. No code of its study is imported or run.

    >>> open("results/libma2011.zarr").table("3")  # doctest: +SKIP
    """
    return Results(store)
