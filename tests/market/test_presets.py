import pytest

from stochbid.case.presets import PRESETS, market_rules, preset_warnings
from stochbid.case.terms import MarketRules
from stochbid.errors import InputError


def test_an_empty_table_sets_no_rule():
    assert market_rules() == market_rules(preset=None, max_points=None) == MarketRules()


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("Nord Pool", "nordpool"), ("EPEX_SPOT", "epex"), ("OMIE", "omie"), ("ercot", "ercot")],
)
def test_presets_are_found_however_they_are_spelled(spelling, name):
    rules = market_rules(preset=spelling)
    assert (rules.preset, rules.max_points) == (name, PRESETS[name].rules.max_points)


def test_a_key_overrides_the_preset_and_is_no_longer_in_doubt():
    rules = market_rules(preset="nordpool", max_points=64, quantity_tick_kw=0)
    assert (rules.max_points, rules.quantity_tick_kw, rules.price_cap) == (64, None, 4000)
    (warning,) = preset_warnings(rules, 15, "eur")
    assert "unconfirmed: price_floor = -600." in warning


def test_nord_pool_takes_hourly_orders():
    assert preset_warnings(market_rules(preset="nordpool", price_floor=-600), 60, "EUR") == []


def test_a_presets_rule_gives_way_to_a_key_that_it_cannot_hold_with():
    assert market_rules(preset="epex").points_at_limits
    assert not market_rules(preset="epex", max_points=1).points_at_limits
    linear = market_rules(preset="ercot", interpolation="linear")
    assert (linear.max_points, linear.max_steps_per_side) == (10, None)


def test_another_step_or_currency_than_the_markets_is_warned_about():
    step, currency = preset_warnings(market_rules(preset="ercot"), 15, "EUR")
    assert "periods of 60 minutes" in step
    assert "in USD" in currency


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"preset": "nyiso"}, 'preset = "nyiso" is unknown. Use "nordpool"'),
        ({"max_point": 3}, 'Did you mean "max_points"'),
        ({"max_points": 2.5}, "whole number"),
        ({"max_points": True}, "max_points = true must be a finite number"),
        ({"price_tick": -1}, "must be positive"),
        ({"price_tick": 1e-9}, "more than six decimals"),
        ({"price_cap": float("nan")}, "finite"),
        ({"interpolation": "cubic"}, '"step" or "linear"'),
        ({"points_at_limits": "yes"}, "true or false"),
        ({"preset": "ercot", "price_floor": 5000}, "must be below price_cap = 5000"),
        ({"price_tick": 0.1, "price_cap": 999.99}, "not a multiple of price_tick"),
        ({"points_at_limits": True, "price_floor": 0}, "needs price_cap"),
        ({"max_steps_per_side": 1.5}, "whole number, or 0"),
        ({"max_steps_per_side": 5, "interpolation": "linear"}, "needs interpolation"),
        ({"preset": "nordpool", "max_points": 1}, "no room"),
    ],
    ids=str,
)
def test_nonsense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        market_rules(**keys)


def test_all_problems_come_at_once():
    with pytest.raises(InputError) as caught:
        market_rules(max_points=0, price_tick="cent", price_floor=9, price_cap=1)
    assert len(caught.value.problems) == 3


@pytest.mark.parametrize(
    ("preset", "keys", "doubts"),
    [
        ("nordpool", {"orders": "blocks"}, []),
        ("nordpool", {"max_blocks": 25}, []),
        ("nordpool", {"orders": "blocks", "max_blocks": 25}, ["believed to hold at most 24"]),
        ("epex", {"orders": "blocks"}, ["unconfirmed that EPEX SPOT takes an exclusive group"]),
        ("omie", {"orders": "blocks", "max_blocks": 30}, ["that OMIE takes", "at most 24"]),
    ],
)
def test_blocks_are_warned_about_where_their_rules_are_in_doubt(preset, keys, doubts):
    _, *warnings = preset_warnings(market_rules(preset=preset, **keys), 15, "EUR")
    assert all(doubt in warning for doubt, warning in zip(doubts, warnings, strict=True))
