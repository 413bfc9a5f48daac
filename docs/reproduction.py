"""Run every bundled study and every departure, and write their figures into reproduction.md.

    python docs/reproduction.py FOLDER [STUDY]...

FOLDER keeps the stores, so a second call computes only what is missing.
"""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import mcsim

PAGE = Path(__file__).with_suffix(".md")
PLAN = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
MEASURES = {"ours", "mcse", "replications", "percentile", "z", "agrees"}
NAMED = ("estimator", "quantity", "variable", "statistic")  # their values speak for themselves


def run(folder, study, flags=""):
    name = re.sub(r"[^\w.]+", "-", f"{study} {flags}".strip())
    command = ["run", study, *shlex.split(flags), "--store", str(folder / f"{name}.zarr")]
    subprocess.run([sys.executable, "-m", "mcsim", *command], check=True, stdout=subprocess.DEVNULL)
    return mcsim.open(command[-1])


def markdown(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def share(comparison):
    return f"{comparison['agrees'].mean():.1%} of {len(comparison):,}"


def replications(rows):
    return " to ".join(
        f"{count:,.0f}" for count in sorted({*rows["replications"].agg(["min", "max"])})
    )


def largest_disagreements(rows, count=2):
    varying = [c for c in rows if c not in {*MEASURES, "printed"} and rows[c].nunique() > 1]
    found = []
    for row in rows[~rows["agrees"]].nlargest(count, "z").to_dict("records"):
        place = ", ".join(row[c] if c in NAMED else f"{c} {row[c]}" for c in varying if row[c])
        digits = len(row["printed"].partition(".")[2])
        z = f"z = {row['z']:.1f}" if row["z"] < float("inf") else "beyond our range"
        found.append(f"{place}: {row['printed']} against {row['ours']:.{digits}f} ({z})")
    return "<br>".join(found)


def agreement(study, comparison):
    rows = [
        (name, replications(rows), share(rows), largest_disagreements(rows))
        for name, rows in comparison.groupby("table", sort=False)
    ]
    headings = ["TABLE", "Replications", "Agree", "Largest disagreements: printed against ours"]
    total = "All", "", f"**{share(comparison)}**", ""
    commands = f"`mcsim run {study}`, then `mcsim table results/{study}.zarr TABLE --published`:"
    return f"{commands}\n\n{markdown(headings, [*rows, total])}"


def departures(folder, study, ours):
    """Each switch is run on a part of the study, and judged on the values that both runs have."""
    rows = []
    for departure in PLAN[study]:
        scope, switch = departure["scope"], departure["switch"]
        other = run(folder, study, f"{scope} {switch}").compare()
        keys = [column for column in other if column not in MEASURES]
        sides = [a.merge(b[keys].drop_duplicates()) for a, b in ((ours, other), (other, ours))]
        texts = departure["printed"], departure["ours"], f"`{switch}`", f"`{scope}`"
        rows.append((*texts, *map(share, sides)))
    headings = ["Printed", "Ours", "Switch", "Part compared", "Agree: ours", "Agree: switched"]
    return markdown(headings, rows)


def main(folder, *studies):
    for study in studies or PLAN:
        results = run(Path(folder), study)
        if not PLAN[study]:  # nothing is published to compare with
            continue
        ours = results.compare()
        body = f"{agreement(study, ours)}\n\n{departures(Path(folder), study, ours)}"
        start, end = f"<!-- from reproduction.py: {study} -->\n", "\n<!-- end -->"
        before, _, rest = PAGE.read_text(encoding="utf-8").partition(start)
        PAGE.write_text(before + start + body + end + rest.partition(end)[2], encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
