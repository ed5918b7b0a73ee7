from dataclasses import replace

import numpy as np
import pytest

from stochbid.case.presets import market_rules
from stochbid.case.terms import MarketRules
from stochbid.horizon import Horizon
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.export import export_warnings, mw_rows, side_rows

CURVE = BidCurves((np.array([0, 30, 55.5, 90, 5000]),), (np.array([1200, 300, 0, -700, -900.0]),))


def traded_mw(rows, side, market):
    """Clear one side's rows as their `clears` column tells."""
    rows = [(r[3], float(r[4] or "nan"), float(r[5])) for r in rows if r[2] == side]
    if rows and rows[0][0] == "linear":
        return np.interp(market, *list(zip(*rows, strict=True))[1:])
    return max(
        (
            mw
            for clears, price, mw in rows
            if {"always": True, "at_or_below": market <= price, "above": market > price}[clears]
        ),
        default=0.0,
    )


def test_megawatts_are_exact_decimals():
    curves = BidCurves((np.array([1.0, 2.5, 3]),), (np.array([300.0, 0.000001, -12345.6]),))
    assert [row[3] for row in mw_rows(curves, Horizon(1))] == ["0.3", "0.000000001", "-12.3456"]


def test_an_offer_carries_the_price_at_which_it_begins():
    assert [row[2:] for row in side_rows(CURVE, Horizon(1), MarketRules())] == [
        ("buy", "at_or_below", "30", "0.3"),
        ("buy", "at_or_below", "0", "1.2"),
        ("sell", "above", "55.5", "0.7"),
        ("sell", "above", "90", "0.9"),
    ]


def test_what_trades_at_any_price_is_priced_at_the_markets_limit():
    flat = BidCurves.flat(np.array([2000.0, -1500.0, 0.0]))
    assert side_rows(flat, Horizon(3), market_rules(preset="ercot")) == [
        ("1", "", "buy", "always", "5000", "2"),
        ("2", "", "sell", "always", "-250", "1.5"),
    ]


@pytest.mark.parametrize("kind", ["step", "linear"])
def test_the_two_sides_clear_as_the_net_curve_does(kind):
    rng = np.random.default_rng(0)
    for _ in range(150):
        prices = np.unique(rng.integers(0, 12, rng.integers(1, 8))).astype(float)
        quantities = np.sort(rng.integers(-3, 4, len(prices)))[::-1] * 100.0
        curves = BidCurves((prices,), (quantities,), kind)
        rows = side_rows(curves, Horizon(1), MarketRules())
        market = np.arange(-1, 13, 0.5)
        net = [traded_mw(rows, "buy", m) - traded_mw(rows, "sell", m) for m in market]
        assert net == pytest.approx(curves.clear(market[:, None])[:, 0] / 1000)
        both = [min(traded_mw(rows, side, m) for side in ("buy", "sell")) for m in market]
        assert max(both) == pytest.approx(0, abs=1e-12)
        most = len(prices) + (kind == "linear")
        assert all(sum(row[2] == side for row in rows) <= most for side in ("buy", "sell"))


def test_a_side_below_the_markets_minimum_is_warned_about():
    (warning,) = export_warnings(CURVE, market_rules(preset="ercot"))
    assert "sell curve stays below the market's minimum of 1 MW (min_quantity_kw)" in warning
    assert not export_warnings(CURVE, market_rules(preset="ercot", min_quantity_kw=0))
    assert not export_warnings(BidCurves.flat(np.zeros(1)), market_rules(min_quantity_kw=1000))


def test_a_tick_that_is_coarse_for_the_site_is_warned_about():
    (warning,) = export_warnings(BidCurves.flat(np.array([-300.0])), market_rules(preset="omie"))
    assert warning.startswith("quantity_tick_kw = 100 is coarse for bids of at most 300 kW.")


def test_a_tick_is_not_called_coarse_for_large_blocks_beside_idle_curves():
    rules, idle = market_rules(quantity_tick_kw=100), BidCurves.flat(np.zeros(2))
    group = BlockGroup(np.array([[5000.0, -4000.0]]), np.zeros(1), 1.0)
    assert "is coarse" in export_warnings(idle, rules)[0]
    assert export_warnings(replace(idle, blocks=group), rules) == []
