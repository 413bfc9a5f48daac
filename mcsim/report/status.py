"""How a store stands: what it holds, what is pending, and what failed."""

import shlex

import pandas as pd

from mcsim.cube.reader import Cube, Tally
from mcsim.report.table import Table
from mcsim.study.grid import label

_MESSAGES_SHOWN = 10


def overview(cube: Cube) -> str:
    study = cube.manifest.study
    lines = [f"{study.name} in {cube.path}, seed {study.seed}"]
    lines += [f"  {axis}: {', '.join(map(label, values))}" for axis, values in study.grid.items()]
    return "\n".join([*lines, f"  estimators: {', '.join(cube.manifest.contents)}"])


def cautions(cube: Cube) -> list[str]:
    lines, pending = [], 0
    for name in cube.manifest.contents:
        summary = cube.summary(name)
        failed, done = int(summary["n_failed"].sum()), int(summary["n_done"].sum())
        pending += int(summary["n_pending"].sum())
        if failed:
            lines.append(
                f'"{name}" failed in {failed:,} of {failed + done:,} replications. '
                f"For the messages: mcsim status {shlex.quote(str(cube.path))}"
            )
    if pending:
        lines.append(f"{pending:,} results are still pending. The same command carries on.")
    return lines


def messages(cube: Cube) -> pd.DataFrame:
    tallies = {name: cube.tally(name) for name in cube.manifest.contents}
    rows = [
        (name, kind, message, count)
        for name, tally in tallies.items()
        for kind, counts in (("error", tally.errors), ("warning", tally.warnings))
        for message, count in counts.most_common()
    ]
    return pd.DataFrame(rows, columns=["estimator", "kind", "message", "count"])


def counts(tallies: dict[str, Tally]) -> Table:
    numbers = [[float(t.done), float(t.failed), float(t.pending)] for t in tallies.values()]
    return Table(
        title="",
        row_names=("estimator",),
        column_names=("",),
        rows=[(name,) for name in tallies],
        columns=[("done",), ("failed",), ("pending",)],
        cells=[[f"{number:,.0f}" for number in row] for row in numbers],
        numbers=numbers,
    )


def status_text(cube: Cube) -> str:
    """The whole account, for which every chunk is read and checked."""
    tallies = {name: cube.tally(name) for name in cube.manifest.contents}
    lines = [overview(cube), "", counts(tallies).render() if tallies else "No results yet."]
    for name, tally in tallies.items():
        lines += _troubles(name, tally)
    if cube.manifest.runs:
        run = cube.manifest.runs[-1]
        lines += ["", f"Latest run, started {run.started}: {run.outcome}", f"  {run.command}"]
        if spent := ", ".join(f"{name} {s:,.1f} s" for name, s in run.compute_seconds.items()):
            lines.append(
                f"  {run.wall_seconds:,.1f} s on {run.workers} worker(s); computing: {spent}"
            )
    return "\n".join(lines)


def _troubles(name: str, tally: Tally) -> list[str]:
    lines = []
    if tally.damaged_blocks:
        lines.append(
            f"\n{name}: {tally.damaged_blocks} block(s) have damaged or missing chunks, and count "
            "as pending. Run the study again to recompute them."
        )
    for kind, counted in (("Errors", tally.errors), ("Warnings", tally.warnings)):
        lines += [f"\n{kind} of {name}:"] * bool(counted)
        for message, count in counted.most_common(_MESSAGES_SHOWN):
            lines.append(f"{count:>9,}  {message}")
            if counted is tally.errors:
                cell, replication = tally.examples[message]
                sets = [f"--set {shlex.quote(f'{a}={label(v)}')}" for a, v in cell.items()]
                lines.append(" ".join([f"{'':9}  mcsim replay STUDY {replication}", *sets]))
        if len(counted) > _MESSAGES_SHOWN:
            lines.append(f"{'':9}  and {len(counted) - _MESSAGES_SHOWN:,} other messages")
    return lines
