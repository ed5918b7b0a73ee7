"""ERCOT's 1 MW minimum: the documents, the CSV files and the reported cost are of the same bids."""

from datetime import datetime
from xml.etree.ElementTree import parse

import numpy as np
import pytest
from support.commands import stochbid as run
from support.commands import summary_in
from support.reference import reference_optimum
from support.submissions import case_for

import stochbid
from stochbid.market.curves import BidCurves
from stochbid.market.submission.minimum import left_out, raised
from stochbid.report.page import render
from stochbid.solver.runtime.deadline import Clock

LOAD = [900, 200, *[1500] * 22]
STORE = {"name": "store", "capacity_kwh": 100, "initial_kwh": 0, "wear_cost_per_mwh": 900}
STORE |= {"charge_kw": 100, "discharge_kw": 100, "charge_efficiency": 1, "discharge_efficiency": 1}


def site(battery=(STORE,), tables=None, **keys):
    """Its battery rests, but lets it take 1 MW in the first hour."""
    own = {
        "battery": list(battery),
        "load": {"fixed_kw": LOAD},
        "forecast": {},
        "scenarios": {"prices": [[30, 50]] * 24},
        "real_time": {"deviation_per_mwh": 20, "deviation_fraction": 0},
    }
    return case_for("ercot", tables=own | (tables or {}), **keys)


def bought_kw(folder, price):
    kw = np.zeros(24)
    for curve in parse(folder / "ercot_energy_bid.xml").iterfind(".//{*}CurveData/.."):
        points = [[float(cell.text) for cell in point] for point in curve[3:]]
        assert max(mw for mw, _ in points) >= 1
        kw[datetime.fromisoformat(curve[0].text).hour] = 1000 * max(
            mw for mw, limit in points if price <= limit
        )
    return kw


@pytest.mark.parametrize(
    ("keys", "first_kw", "imbalance_kwh"),
    [
        ({}, 1000, 100 + 200),
        ({"below_minimum": "leave_out"}, 0, 900 + 200),
        ({"battery": []}, 0, 900 + 200),  # it could not take 1 MW
    ],
)
def test_the_cost_is_that_of_the_documents(tmp_path, keys, first_kw, imbalance_kwh):
    result = stochbid.solve(site(**keys), out=tmp_path, no_report=True)
    sent, summary = bought_kw(tmp_path, 50), result.summary
    assert sent.tolist() == bought_kw(tmp_path, 30).tolist() == [first_kw, 0, *LOAD[2:]]
    assert result.cost == pytest.approx(
        reference_optimum(result._bid.problem, BidCurves.flat(sent))
    )
    assert summary["cost_without_minimum"] == pytest.approx(0.04 * sum(LOAD))
    assert result.cost - summary["cost_without_minimum"] == pytest.approx(0.02 * imbalance_kwh)
    assert (result.status, result._bid.outcome) == ("stalled", "fitted to the minimum")
    again = stochbid.evaluate(site(**keys), tmp_path / "bids.csv", fresh=0).summary
    assert again["in_sample"]["mean_cost"] == pytest.approx(result.cost)
    (warning,) = (text for text in result.warnings if "minimum" in text)
    assert "the buy curves of period 1" in warning and ("raised" in warning) == bool(first_kw)
    assert "With no minimum" in render(result._page())


@pytest.mark.parametrize("keys", [{"below_minimum": "refuse"}, {"tables": {"submission": None}}])
def test_the_solvers_curves_stay_if_refused_or_not_submitted(keys):
    result = stochbid.solve(site(**keys))
    assert result.cost == pytest.approx(0.04 * sum(LOAD))
    assert result.summary["cost_without_minimum"] is None
    assert not (result.summary["submission"] or {}).get("files")


def test_bids_that_ran_out_of_time_are_fitted_too(monkeypatch):
    def stop(line):
        if line.stage == "first bids":
            monkeypatch.setattr(Clock, "late", lambda _: True)

    result = stochbid.solve(site(), progress=stop)
    assert result.summary["submission"]["files"]
    assert result.cost == pytest.approx(reference_optimum(result._bid.problem, result._bid.curves))


@pytest.mark.parametrize(("chance", "buys"), [(0.2, [1000, 300]), (0.8, [0, 0])])
def test_each_side_goes_the_way_that_changes_least_of_what_clears(chance, buys):
    # With this chance 400 kW clear, and else 300. The 800 kW for sale never do.
    curves = BidCurves((np.array([20.0, 30, 40, 50]),), (np.array([400.0, 300, 0, -800]),))
    prices, weights = np.array([[15.0], [28]]), np.array([[chance], [1 - chance]])
    fitted = left_out(raised(curves, 1000, np.array([[-2e3], [2e3]]), prices, weights), 1000)
    assert fitted.quantities_kw[0].tolist() == [*buys, 0, -1000]


def test_more_ranks_than_scenarios_fit_them_alike(tmp_path):
    (case := tmp_path / "case.toml").write_text(
        '[horizon]\nday = 2025-06-10\ntimezone = "America/Chicago"\n'
        "[grid]\nimport_limit_kw = 2000\nexport_limit_kw = 0\n"
        f"[load]\nfixed_kw = {LOAD}\n[scenarios]\nprices = {[[30, 50]] * 24}\n"
        '[market]\npreset = "ercot"\n[submission]\nsettlement_point = "LZ_WEST"\n'
    )
    done = run("bid", case, "--out", tmp_path, "--no-report", ranks=3)
    assert done.returncode == 0, done.stderr
    assert f"With no minimum     {0.04 * sum(LOAD):,.2f}" in done.stdout
    assert summary_in(tmp_path)["cost"] == pytest.approx(stochbid.solve(case).cost)
