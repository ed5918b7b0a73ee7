import itertools

import numpy as np
import pytest

from stochbid.case.presets import market_rules
from stochbid.market.block_prices import limit_prices, value_range, writable
from stochbid.market.blocks import BlockGroup

NORDPOOL = market_rules(preset="nordpool")


def group(rows, values, step_h=1.0):
    return BlockGroup(np.array(rows, dtype=float), np.array(values, dtype=float), step_h)


def test_a_one_sided_block_has_its_mean_price_on_the_tick():
    blocks = group([[1000, 2000], [-500, -1500]], [150.014, -80.013])
    assert np.array(limit_prices(blocks, NORDPOOL)).tolist() == [[50.0, 0.0], [0.0, 40.01]]
    assert writable(blocks, NORDPOOL).values == pytest.approx([150.0, -80.02])


def test_a_block_that_buys_and_sells_has_one_price_at_the_floor():
    blocks = group([[2000, -1000], [1000, -2000]], [-10, -10])
    assert np.array(limit_prices(blocks, NORDPOOL)).tolist() == [[-305, -600], [-600, -295]]


@pytest.mark.parametrize("seed", range(20))
def test_the_value_is_the_nearest_of_all_that_safe_prices_state(seed):
    rng = np.random.default_rng(seed)
    rules = market_rules(price_tick=0.5, price_floor=-5, price_cap=10)
    rows = rng.integers(-3, 4, (12, 3)) * 1000
    blocks = group(rows[rows.any(axis=1)], rng.normal(0, 15, rows.any(axis=1).sum()), 0.25)
    written = writable(blocks, rules)
    ticks = np.arange(-5, 10.5, 0.5)
    for kw, asked, got in zip(blocks.quantities_kw, blocks.values, written.values, strict=True):
        bought, sold = kw[kw > 0].sum() / 4000, -kw[kw < 0].sum() / 4000
        pairs = [pair for pair in itertools.product(ticks, ticks) if -5 in pair]
        nearest = min((b * bought - s * sold for b, s in pairs), key=lambda v: abs(v - asked))
        assert got == pytest.approx(nearest)
    assert writable(written, rules).values.tolist() == written.values.tolist()


@pytest.mark.parametrize("tick", [0.01, 0])
def test_values_far_in_the_money_stop_at_the_limits(tick):
    rules = market_rules(preset="nordpool", price_tick=tick)
    blocks = group([[1000, -1000], [1000, 0], [0, -1000], [1000, -1000]], [1e9, 1e9, 1e9, -1e9])
    assert writable(blocks, rules).values.tolist() == [4600, 4000, 600, -4600]
    assert value_range(blocks, rules)[1].tolist() == [4600, 4000, 600, 4600]


def test_a_block_that_trades_nothing_hands_its_value_to_the_others():
    blocks = group([[0, 0], [1000, -1000], [1000, 0]], [30, 20, 70])
    written = writable(blocks, NORDPOOL)
    assert written.values.tolist() == [0, -10, 40]
    prices = np.random.default_rng(0).uniform(0, 100, (200, 2))
    assert (written.clear(prices) == blocks.clear(prices)).all()


def test_nothing_moves_without_a_tick_or_limits():
    blocks = group([[700, -300], [300, 0]], [1 / 3, 1e9])
    assert writable(blocks, market_rules()).values.tolist() == [1 / 3, 1e9]
    assert writable(blocks, market_rules(price_tick=1)).values[0] == 1 / 3
    assert not len(writable(group(np.zeros((0, 2)), []), NORDPOOL))
