"""A store written in format 1 opens whole, and can be extended. Never regenerate format1.zip."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import groups

import mcsim

STUDY = """
name = "format1"
replications = 12
seed = 3
generator = { use = "format1_design:draw", shift = 0.5 }
grid = { n = [3, 8], law = ["normal", "uniform"] }
estimators.fit.use = "format1_design:fit"
estimators.part = { use = "format1_design:fit", where = { n = 8 } }

[tables.1]
quantity = "centre"
estimator = "fit"
statistic = "bias"
rows = "n"
columns = "law"
"""
DESIGN = """
import mcsim

def draw(rng, n, law, shift):
    return mcsim.Sample(shift + getattr(rng, law)(size=n), {"centre": shift})

def fit(data, rng):
    if data[0] < 0:
        raise ValueError("negative")
    return {"centre": data.mean(), "ends": {"low": data.min(), "random": rng.random()}}
"""


def study(folder, **changes):
    (folder / "format1_design.py").write_text(DESIGN)
    (folder / "study.toml").write_text(STUDY)
    return mcsim.load_study(folder, changes)


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path / "store.zarr")
    return tmp_path / "store.zarr"


def test_it_opens_whole(store):
    results, plain = mcsim.open(store), groups(store)
    for name, cells in (("fit", 4), ("part", 2)):
        summary, draws = results.summary(name), results.replications(name)
        assert (summary["n_done"] + summary["n_failed"]).sum() == 12 * cells
        np.testing.assert_array_equal(draws["ends"], plain[f"replications/{name}"]["ends"])
    bias = results.replications("fit")["centre"].mean("replication") - 0.5
    np.testing.assert_allclose(results.table(1).to_frame(), bias)
    assert set(results.messages()["message"]) == {"ValueError: negative"}


def test_it_is_extended_with_the_same_streams(store, run, tmp_path):
    larger = study(tmp_path, n=[3, 8, 20])
    extended, fresh = run(larger), run(larger, "fresh")
    for name in ("fit", "part"):
        xr.testing.assert_allclose(extended.replications(name), fresh.replications(name))
