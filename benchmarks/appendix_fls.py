"""Why FLS disagrees with the 2014 appendix where α is large.

    python benchmarks/appendix_fls.py [REPLICATIONS]

Without an intercept, the g-prior gives S = (g·RSS + Σy²)/(1 + g). The appendix's tables fit a
regression that has no intercept either, but keeps the formula for one that has: Σ(y − ȳ)² and the
power (n − 1)/2. They also fit coefficients that are not shrunk by g/(1 + g). Both readings are
inferred from those tables, and neither is a posterior, so `fls` offers neither. This runs the
study's own data through each.
"""

import dataclasses
import sys
import tempfile
from pathlib import Path

import numpy as np

import mcsim
from mcsim.estimators.averaging.space import all_models, normalised


def with_centred_total(panel, *, shrunk):
    design = panel.design(1)
    rows = design.values[:, design.complete]
    gram, y, count = rows @ rows.T, rows[-1], len(design.names)
    models, g = all_models(np.zeros(count, bool)), max(len(y), count**2)
    blocks = np.where(models[:, :, None] & models[:, None], gram[:-1, :-1], np.eye(count))
    slopes = np.linalg.solve(blocks, (gram[-1, :-1] * models)[:, :, None])[:, :, 0]
    spread = g * (y @ y - slopes @ gram[-1, :-1]) + len(y) * y.var()
    probability = normalised(
        -(models.sum(axis=1) * np.log1p(g) + (len(y) - 1) * np.log(spread)) / 2
    )
    coef = probability @ slopes * (g / (1 + g) if shrunk else 1)
    return {
        "inclusion_prob": dict(zip(design.names, probability @ models, strict=True)),
        "coef": dict(zip(design.names, coef, strict=True)),
    }


def main(replications=1000):
    study = mcsim.load_study("libma2014").only(["fls"])
    readings = {
        "fls": study.estimators["fls"],
        "centred total": mcsim.Estimator(with_centred_total, {"shrunk": True}),
        "centred total, unshrunk": mcsim.Estimator(with_centred_total, {"shrunk": False}),
    }
    for name, estimator in readings.items():
        own = dataclasses.replace(
            study, estimators={"fls": estimator}, replications=int(replications)
        )
        with tempfile.TemporaryDirectory() as folder:
            compared = mcsim.run(own, Path(folder) / "s.zarr", workers=1, progress=False).compare()
        shares = compared.groupby("table")["agrees"].mean()
        tables = ", ".join(f"{table} {share:.1%}" for table, share in shares.items())
        print(f"{name:<24} {compared['agrees'].mean():.1%} of {len(compared):,} ({tables})")


if __name__ == "__main__":
    main(*sys.argv[1:])
