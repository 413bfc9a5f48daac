"""LIBMA's moment conditions: which they are, and whether the data can carry them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.estimators.moments.instruments import (
    CONSTANT,
    Entry,
    Instruments,
    ahn_schmidt,
    count_moments,
    lagged_change,
    lagged_levels,
)
from mcsim.estimators.rank import independent
from mcsim.panel.data import Panel, Term


@dataclass(frozen=True)
class Conditions:
    lags: int
    limit: int | None
    collapse: bool
    pool_exogenous: bool
    ahn_schmidt: bool
    effects: str

    def entries(self, panel: Panel) -> Iterator[Entry]:
        """The moments of Chen, Mirestean and Tsangarides (2011), section III."""
        first = max([self.lags, *(term.lag for term in panel.regressors)])
        levels, differences = range(first, panel.n_periods), range(first + 1, panel.n_periods)
        if self.effects != "none":  # first, so that it is never these that are dropped as dependent
            for t in levels:
                moment = "constant" if self.effects == "constant" else f"effect of period {t}"
                yield Entry(moment, CONSTANT, t, t, in_differences=False)
        # By variable: its nearest valid lag, and its first period. Period 0 belongs to y alone.
        instrumented = {panel.outcome: (2, 0)} if self.lags else {}
        for term in panel.regressors:
            if term.role == "exogenous":
                yield from self._exogenous(panel, term, levels)
            else:
                instrumented[term.variable] = 2 if term.role == "endogenous" else 1, min(first, 1)
        for variable, (nearest, earliest) in instrumented.items():
            common: dict[str, Any] = {"earliest": earliest, "collapse": self.collapse}
            yield from lagged_levels(
                variable, differences, nearest=nearest, limit=self.limit, **common
            )
            yield from lagged_change(variable, levels, lag=nearest - 1, **common)
        if self.ahn_schmidt and self.lags:
            yield from ahn_schmidt(panel.outcome, differences)

    def _exogenous(self, panel: Panel, term: Term, levels: range) -> Iterator[Entry]:
        if is_time_invariant(panel, term):  # its change is zero, so only its level can identify it
            for t in levels:
                yield Entry(f"{term.name} (levels)", term.variable, t - term.lag, t, False)
            return
        pooled = self.pool_exogenous
        for t in levels[1:]:
            source = term.variable, t - term.lag, t
            yield Entry(term.name if pooled else f"{term.name} (differences)", *source, True)
            yield Entry(
                term.name if pooled else f"change in {term.name} (levels)", *source, False, True
            )

    def count(self, panel: Panel) -> int:
        return count_moments(self.entries(panel))


def is_time_invariant(panel: Panel, term: Term) -> bool:
    values = panel.variables[term.variable]
    return not any((np.abs(np.diff(part)) > 0).any() for part in (values[:8], values))


def usable(
    instruments: Instruments, complete: np.ndarray, n_units: int
) -> tuple[Instruments, np.ndarray, list[str]]:
    """The independent instruments, their Σ G_i′HG_i, and the names of those dropped."""
    periods = len(complete)
    gram = instruments.gram(periods)
    flags = independent(gram)
    require_fewer_moments(int(flags.sum()), n_units)
    if not complete[complete.any(axis=1)].all():
        # Moments that rest on the same few units make S singular, whatever the residuals are.
        kept = instruments.subset(flags)
        residuals = np.random.default_rng(0).standard_normal(complete.shape)
        moments = np.zeros((len(kept.names), complete.shape[1]))
        for j, t, differenced, row in zip(
            kept.moment, kept.period, kept.in_differences, kept.values, strict=True
        ):
            moments[j] += row * (residuals[t] - differenced * residuals[t - 1])
        flags[flags] = independent(moments @ moments.T)
    if flags.all():
        return instruments, gram, []
    dropped = [name for name, flag in zip(instruments.names, flags, strict=True) if not flag]
    return instruments.subset(flags), gram[np.ix_(flags, flags)], dropped


def require_fewer_moments(moments: int, n_units: int) -> None:
    if moments >= n_units:
        raise InputError(
            f"LIBMA has {moments:,} moments (instruments) and only {n_units:,} units, so every "
            "model would fit equally well. Collapse the instruments (--collapse), limit their "
            "lags (--instrument-lags 2), or use more units."
        )
