from dataclasses import replace

import pytest

import mcsim


@pytest.mark.system
def test_the_study_fills_its_tables_and_figures(run, cli):
    study = mcsim.load_study("horizon", {"months": 299, "predictability": 4})
    results = run(replace(study, replications=4))
    for name in study.estimators:
        assert results.summary(name)["n_failed"].sum() == 0
    found = results.summary("fls")["inclusion_prob"].sel(statistic="mean")
    assert found.sel(variable=["dy", "inf"]).mean() > found.sel(variable=["smb", "m0"]).mean()
    printed = " ".join(cli("table", results.path).out.split())
    assert all(table.title in printed for table in study.tables.values())
    for name in study.figures:
        figure = results.plot(name, where={"predictability": 4})
        assert all(panel.lines for panel in figure.axes)


@pytest.mark.parametrize(
    ("setting", "message"),
    [("months=10", "months is 10"), ("iid.risk_aversion=-1", "risk_aversion is -1")],
)
def test_a_bad_setting_stops_the_run_before_it_starts(cli, tmp_path, setting, message):
    ran = cli("run", "horizon", "--set", setting, "--store", "s.zarr", "--workers", 1)
    assert ran.status == 2
    assert message in ran.err
    assert not (tmp_path / "s.zarr").exists()
