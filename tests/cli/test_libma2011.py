import io
import shutil

import numpy as np
import pandas as pd
import pytest
from support import assert_same_cube, snapshot

import mcsim

CORNER = {"errors": "gaussian", "n": [200, 500], "alpha": 0.5, "sigma2_v": 0.1}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    from dataclasses import replace

    study = replace(mcsim.load_study("libma2011", CORNER), replications=100)
    return mcsim.run(study, tmp_path_factory.mktemp("libma") / "s.zarr", client=client).path


def test_list(cli):
    assert "libma2011" in cli("list").out


def test_one_worker_and_two_give_the_same_cube_on_a_sweep_of_new_values(cli, tmp_path):
    sweep = ["--set", "n=100,300", "--set", "alpha=0.3,0.7", "--set", "sigma2_v=0.1"]
    for workers in (1, 2):
        ran = cli(
            "run",
            "libma2011",
            *sweep,
            "--replications",
            6,
            "--workers",
            workers,
            "--store",
            workers,
        )
        assert ran.status == 0
        assert "Table 1." in ran.out
        assert f"mcsim table {workers}" in ran.out
    assert_same_cube(tmp_path / "1", tmp_path / "2")


def test_a_partial_run_prints_the_cells_that_it_has(cli, store):
    out = cli("table", store).out
    assert "Table 5." in out
    assert "Table 6." not in out
    assert "no results for Table 6" in cli("table", store, 6).err


def test_a_table_holds_the_statistics_of_the_replications(store):
    results = mcsim.open(store)
    draws = results.replications("libma")["coef"].sel(n=500, variable="w2").to_series()
    frame = results.table(5).to_frame()
    assert frame.loc[("500", "w2", "0.13")].tolist() == pytest.approx(
        [draws.median(), draws.var(ddof=1)]
    )


def test_compare_follows_its_formula(cli, store):
    rows = pd.read_csv(
        io.StringIO(cli("compare", store, "--format", "csv").out), dtype={"printed": str}
    )
    row = rows.query("table == 1 and n == 500 and statistic == 'mean'").iloc[0]
    draws = mcsim.open(store).replications("libma")["true_model_prob"].sel(n=500).values.ravel()
    error = draws.std(ddof=1) / 10 * np.sqrt(1 + 100 / 1000)
    assert row["printed"] == "0.403"
    assert row["z"] == pytest.approx(max(abs(draws.mean() - 0.403) - 0.0005, 0) / error)
    assert rows["agrees"].equals(rows["z"] < 3)
    assert f"{rows['agrees'].mean():.1%}" in cli("compare", store).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("libma2012", 'Did you mean "libma201'),
        ("libma2011 --set alhpa=0.5", 'Did you mean "alpha"'),
        ("libma2011 --set libma.penality=bic", 'Did you mean "penalty"'),
        ("libma2011 --set libma.penalty=aic", 'Did you mean "bic"'),
        ("libma2011 --only lbma", 'Did you mean "libma"'),
        ("libma2011 --set alpha=0.5,1", "not stationary"),
        ("libma2011 --set sigma2_v=-0.1", "is a variance"),
        ("libma2011 --set periods=1", "periods is 1"),
        ("libma2011 --set n=200,20", "28 moments (instruments) and only 20 units"),
        ("libma2011 --set n", "NAME=VALUE"),
        ("libma2011 --replications 0", "1 or more"),
        ("libma2011 --workers 0", "1 or more"),
        ("libma2011 --store file:///tmp/x", "plain path"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(cli, tmp_path, arguments, message):
    ran = cli("run", *arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert ran.err.count("Error") == 1
    assert not list(tmp_path.iterdir())


def test_a_path_that_holds_something_else_is_left_alone(cli, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "chapter.tex").write_text("precious")
    before = snapshot(tmp_path)
    for path in ("thesis", "thesis/chapter.tex"):
        ran = cli("run", "libma2011", "--set", "n=200", "--store", path)
        assert ran.status == 2
        assert "not an mcsim store" in ran.err
    assert snapshot(tmp_path) == before


def test_a_changed_penalty_is_refused_by_name(cli, store, tmp_path):
    shutil.copytree(store, tmp_path / "copy")
    ran = cli("run", "libma2011", "--store", "copy", "--set", "libma.penalty=bic")
    assert 'libma.penalty = "bic_2pi", and this run has "bic"' in ran.err
