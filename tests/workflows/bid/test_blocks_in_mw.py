"""Every preset that takes blocks gets them in MW, with limit prices that state their values."""

import numpy as np
import pandas as pd
import pytest
from support.blocks import store_case
from support.case_tables import problems_of

import stochbid
from stochbid.case.presets import PRESETS

DAYS = [[0, 200, 90, 50], [200, 0, 90, 50], [90, 50, 0, 200]]
LARGE = {"capacity_kwh": 2000, "charge_kw": 2000, "discharge_kw": 2000, "final_kwh": 500}


def case_under(preset):
    tables = {"grid": {"import_limit_kw": 2000, "export_limit_kw": 2000}}
    tables["market"] = {"preset": preset, "orders": "blocks"}
    return store_case(DAYS, tables=tables, **LARGE)


@pytest.mark.parametrize("preset", [k for k, p in PRESETS.items() if p.has_groups is not False])
def test_the_priced_blocks_are_the_blocks(preset, tmp_path):
    case = case_under(preset)
    result = stochbid.solve(case, out=tmp_path, no_report=True)
    rows, group = pd.read_csv(tmp_path / "blocks_mw.csv"), result._bid.curves.blocks
    mw = rows.pivot_table("quantity_mw", "block", "period", "sum")
    assert 1000 * mw.reindex(columns=range(1, 5)).fillna(0).to_numpy() == pytest.approx(
        group.quantities_kw
    )
    stated = (rows.price_per_mwh * rows.quantity_mw).groupby(rows.block).sum()
    assert stated.to_numpy() == pytest.approx(group.values)
    ticks = rows.price_per_mwh / case.market.price_tick
    assert np.allclose(ticks, ticks.round(), rtol=0, atol=1e-6)
    assert rows.price_per_mwh.between(*case.market.price_range).all()
    sales = rows[rows.side == "sell"]
    assert len(sales) and (sales.quantity_mw <= 0).all()
    assert (sales.linked_to == sales.name.str.replace("sell", "buy")).all()


def test_evaluate_takes_the_values_and_curves_leave_no_priced_blocks_behind(tmp_path):
    case = case_under("epex")
    result = stochbid.solve(case, out=tmp_path, no_report=True)
    found = stochbid.evaluate(case, tmp_path / "bids_mw.csv", fresh=0).summary
    assert found["in_sample"]["mean_cost"] == pytest.approx(result.cost, rel=1e-3)
    (problem,) = problems_of(stochbid.evaluate, case, tmp_path / "blocks_mw.csv")
    assert "Evaluate blocks.csv instead" in problem
    stochbid.solve(store_case(DAYS), out=tmp_path, no_report=True)  # it has no floor
    assert not (tmp_path / "blocks_mw.csv").exists()
