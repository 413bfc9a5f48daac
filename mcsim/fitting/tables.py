"""Fits laid out as a journal prints them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real

from scipy.special import ndtr, stdtr, stdtridf

from mcsim.estimators.result import NORMAL_95, Fit
from mcsim.panel.effects import CONSTANT_NAME
from mcsim.report.table import Table

TOP_MODELS = 5
_LABELS = {
    "n_instruments": "Instruments",
    "r_squared": "R-squared",
    "search": "Search",
    "n_models": "Models",
    "draws": "Draws",
    "mc3_error": "Largest MC3 error",
    "mean_model_size": "Mean model size",
    "top_model_j": "J of the best model",
    "unconverged_mass": "Mass not converged",
    "g": "g",
}
# The notes say these in words, or only JSON has room for them.
_UNPRINTED = {"n_rows", "n_rows_incomplete", "n_units_dropped"}
_UNPRINTED |= {"n_unconverged", "n_singular", "mean_steps"}
_STARS = "* p < 0.10, ** p < 0.05, *** p < 0.01."
_PLUS = "+ inclusion probability above 0.5."
_MARK = 3  # characters kept after an estimate, so that digits line up


def public_name(estimate: str) -> str:
    return "sd" if estimate == "coef_sd" else estimate


def alone(fit: Fit) -> Table:
    averaged = "inclusion_prob" in fit.estimates
    columns = ["Mean", "S.d."] if averaged else ["Estimate", "Std. error"]
    columns += ["Lower 95%", "Upper 95%", *["Inclusion"] * averaged]
    rows = []
    for j, name in enumerate(fit.names):
        coef, *others = (
            _estimate(fit, j, q) for q in ("coef", "coef_sd", "coef_lower", "coef_upper")
        )
        rows.append([name, coef + _mark(fit, j), *others, *_inclusion(fit, j)])
    for label, (value,) in _statistics([fit]):
        rows.append([label, value, *[""] * (len(columns) - 1)])
    title = f"{fit.method} estimates" + f" for {fit.outcome}" * bool(fit.outcome)
    return _table(title, columns, rows, [_PLUS if averaged else _STARS, *fit.notes])


def side_by_side(fits: Sequence[Fit]) -> Table:
    """As in Chen, Mirestean and Tsangarides (2011), Table 11."""
    widths = [1 + ("inclusion_prob" in fit.estimates) for fit in fits]

    def row(label: str, parts: Iterable[list[str]]) -> list[str]:
        return [label, *(c for p, n in zip(parts, widths, strict=True) for c in [*p, "", ""][:n])]

    rows = []
    names = dict.fromkeys(name for fit in fits for name in fit.names)
    for name in sorted(names, key=lambda name: name == CONSTANT_NAME):
        upper: list[list[str]] = [[] for _ in fits]
        lower: list[list[str]] = [[] for _ in fits]
        for i, fit in enumerate(fits):
            if name in fit.names:
                j = fit.names.index(name)
                upper[i] = [_estimate(fit, j, "coef") + _mark(fit, j), *_inclusion(fit, j)]
                lower[i] = [f"({_estimate(fit, j, 'coef_sd')})" + " " * (_MARK - 1)]
        rows += [row(name, upper), row("", lower)]
    rows += [row(label, ([value] for value in values)) for label, values in _statistics(fits)]
    columns = [c for fit, n in zip(fits, widths, strict=True) for c in (fit.method, "Incl.")[:n]]
    legend = ["Standard errors, or posterior standard deviations, are in parentheses."]
    legend += [_STARS] * (1 in widths) + [_PLUS] * (2 in widths)
    title = "Estimates" + f" for {fits[0].outcome}" * bool(fits[0].outcome)
    return _table(title, columns, rows, [" ".join(legend), *merged_notes(fits)])


def merged_notes(fits: Sequence[Fit]) -> list[str]:
    """Each note once, naming its methods unless it holds for all."""
    notes = []
    for note in dict.fromkeys(note for fit in fits for note in fit.notes):
        owners = [fit.method for fit in fits if note in fit.notes]
        notes.append(note if len(owners) == len(fits) else f"{', '.join(owners)}: {note}")
    return notes


def top_models(fit: Fit) -> Table:
    """One column a model. A regressor that is in none of them has no row."""
    best = fit.top_models(TOP_MODELS)
    rows = [[n, *("x" * (n in model) for model in best["regressors"])] for n in fit.names]
    rows = [row for row in rows if any(row[1:])]
    rows.append(["Probability", *(f"{p:.3f}" for p in best["probability"])])
    return _table(f"{fit.method}: the most probable models", list(map(str, best.index)), rows, [])


def tidy(fits: Mapping[str, Fit]) -> Table:
    """One row a method and variable, for programs to read."""
    quantities = list(dict.fromkeys(name for fit in fits.values() for name in fit.estimates))
    rows, numbers = [], []
    for method, fit in fits.items():
        for j, name in enumerate(fit.names):
            own = [
                float(fit.estimates[q][j]) if q in fit.estimates else math.nan for q in quantities
            ]
            rows.append((method, name))
            numbers.append([*own, fit.n_units, fit.n_obs])
    columns = [(public_name(name),) for name in (*quantities, "n_units", "n_obs")]
    cells = [list(map(str, row)) for row in numbers]
    return Table("", ("method", "variable"), ("",), list(rows), list(columns), cells, numbers)


def _table(title: str, columns: list[str], rows: list[list[str]], notes: list[str]) -> Table:
    """A table to be read by eye. Its numbers are in `Fit.to_frame`."""
    return Table(
        title,
        row_names=("",),
        column_names=("",),
        rows=[(row[0],) for row in rows],
        columns=[(column,) for column in columns],
        cells=[row[1:] for row in rows],
        numbers=[[math.nan] * len(columns) for _ in rows],
        notes=tuple(notes),
    )


def _estimate(fit: Fit, j: int, quantity: str) -> str:
    """Four decimals, unless that would hide the estimate or swamp the table."""
    value = fit.estimates[quantity][j]
    size = max(abs(fit.estimates["coef"][j]), fit.estimates["coef_sd"][j])
    if math.isnan(value):
        return "n/a"
    return f"{value:.2e}" if 0 < size < 1e-3 or size >= 1e7 else f"{value:.4f}"


def _inclusion(fit: Fit, j: int) -> list[str]:
    included = fit.estimates.get("inclusion_prob")
    return [] if included is None else [f"{included[j]:.3f}"]


def _mark(fit: Fit, j: int) -> str:
    if "inclusion_prob" in fit.estimates:
        return ("+" if fit.estimates["inclusion_prob"][j] > 0.5 else "").ljust(_MARK)
    coef, sd, upper = (fit.estimates[name][j] for name in ("coef", "coef_sd", "coef_upper"))
    if not sd > 0:
        return " " * _MARK
    # The stars follow the law behind the interval: normal, or t where that is wider.
    critical, t = (upper - coef) / sd, -abs(coef) / sd
    p = 2 * (stdtr(stdtridf(0.975, critical), t) if critical > NORMAL_95 + 1e-4 else ndtr(t))
    return ("*" * sum(p < level for level in (0.1, 0.05, 0.01))).ljust(_MARK)


def _statistics(fits: Sequence[Fit]) -> list[tuple[str, list[str]]]:
    """The rows under the estimates, after an empty one: a label, and a cell for each fit."""
    found = dict.fromkeys(key for fit in fits for key in fit.diagnostics if key not in _UNPRINTED)
    rows = [
        ("Units", [_value(fit.n_units) for fit in fits]),
        ("Observations", [_value(fit.n_obs) for fit in fits]),
    ]
    for key in dict.fromkeys([*(key for key in _LABELS if key in found), *found]):
        cells = [_value(fit.diagnostics.get(key, "")) for fit in fits]
        rows.append((_LABELS.get(key, key.replace("_", " ").capitalize()), cells))
    return [("", [""] * len(fits)), *rows]


def _value(value: object) -> str:
    if value is None or value != value:
        return "unavailable"
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif isinstance(value, Integral):
        value = f"{value:,}"
    elif isinstance(value, Real):
        value = f"{value:.3f}"
    return f"{value}{' ' * _MARK}" if value else ""
