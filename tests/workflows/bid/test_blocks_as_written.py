"""The reported cost of blocks, against their files cleared and dispatched by separate code."""

from dataclasses import replace

import pytest
from support.blocks import WrittenOrders, store_case
from support.checks import slack
from support.commands import case_file
from support.reference import reference_optimum
from support.submissions import case_for

import stochbid
from stochbid.case.presets import market_rules

DAYS = [[80, -20, 31, 12], [16, -16, -11, 99], [1, 77, 57, 89]]
SMALL = {"grid": {"import_limit_kw": 50, "export_limit_kw": 150}}
BELOW_0 = {"prices": {"per_mwh": {"daily": [-30.0] * 12 + [-5.0] * 12}, "error_fraction": 0.5}}


def whole_site(number, **market):
    case = stochbid.load_case(case_file(f"whole_site_{number}"))
    return replace(case, market=market_rules(orders="blocks", **market)), {}


def nord_pool(*day, prices=3, **keys):
    market = {"orders": "blocks", "max_blocks": 2}
    return case_for("nordpool", *day, market=market, **keys), {"prices": prices}


CASES = {
    "whole site": lambda: whole_site(2),
    "two blocks on ticks": lambda: whole_site(3, max_blocks=2, quantity_tick_kw=10, price_tick=1),
    "25 hours in quarters": lambda: nord_pool("2025-10-26", 15, product="NOR_QH_DA_1"),
    "no submission": lambda: nord_pool(tables={"submission": None}),
    "negative prices": lambda: nord_pool(tables={"forecast": BELOW_0}),
    "small connection": lambda: nord_pool(tables=SMALL),
    "one price": lambda: nord_pool(prices=1),
    "ends fuller": lambda: (store_case(DAYS, 2, final_kwh=7), {}),
    "ends emptier": lambda: (store_case(DAYS, 2, 3, initial_kwh=9, final_kwh=2), {}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_files_cost_what_is_reported(name, tmp_path):
    case, keys = CASES[name]()
    result = stochbid.solve(case, out=tmp_path, no_report=True, **keys)
    linear = case.market.interpolation == "linear"
    written = WrittenOrders(tmp_path, case.site.horizon.step_minutes, linear)
    least = reference_optimum(result._bid.problem, written)
    assert written.values
    assert result.lower_bound - slack(least) <= least <= result.cost + slack(least)
    assert result.cost == pytest.approx(least, rel=2e-4)
