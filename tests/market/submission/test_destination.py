import re

import pytest
from support.submissions import case_for

from stochbid.errors import InputError
from stochbid.market.submission.destination import destination_of, submission_notes

SMALL_GRID = {"grid": {"import_limit_kw": 900, "export_limit_kw": 900}}
NO_DAY = {"horizon": None, "load": {"fixed_kw": [0] * 24}}


@pytest.mark.parametrize(
    ("preset", "keys", "message"),
    [
        ("nordpool", {"market": {"quantity_tick_kw": 1}}, "multiples of quantity_tick_kw = 100"),
        ("nordpool", {"market": {"price_tick": 0}}, "multiples of price_tick = 0.01"),
        ("nordpool", {"market": {"interpolation": "step"}}, "only with linear curves"),
        ("nordpool", {"market": {"points_at_limits": False}}, "points at floor and cap"),
        ("nordpool", {"market": {"max_points": 201}}, "at most max_points = 200"),
        ("nordpool", {"step": 20}, "15 or 30 or 60 minutes, not 20"),
        ("nordpool", {"product": "NOR_QH_DA_1"}, "the bids would land on other times"),
        ("nordpool", {"step": 15}, "numbers its contracts by 60 minutes"),
        ("nordpool", {"auction_file": "absent.json"}, "absent.json: no such file"),
        ("nordpool", {"tables": {"currency": "USD"}}, "read the prices as EUR"),
        ("nordpool", {"tables": NO_DAY}, "the case has none"),
        ("ercot", {"tables": NO_DAY}, "the case has none"),
        ("ercot", {"step": 15}, "60 minutes, not 15"),
        ("ercot", {"market": {"max_steps_per_side": 0}}, "at most max_steps_per_side = 5"),
        ("ercot", {"market": {"interpolation": "linear"}}, "only with step curves"),
        ("ercot", {"market": {"quantity_tick_kw": 250}}, "multiples of quantity_tick_kw"),
        ("ercot", {"tables": SMALL_GRID}, "every bid below the minimum of 1 MW"),
    ],
)
def test_what_the_exchange_would_refuse_stops_only_a_bid(preset, keys, message):
    case = case_for(preset, **keys)
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        destination_of(case)
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("preset", "market"),
    [
        ("nordpool", {"quantity_tick_kw": 500, "price_tick": 0.1, "max_points": 5}),
        ("ercot", {"price_cap": 2000, "max_steps_per_side": 0, "max_points": 5}),
    ],
)
def test_stricter_rules_pass(preset, market):
    assert destination_of(case_for(preset, market=market)).warnings == ()


@pytest.mark.parametrize(
    ("preset", "keys", "message"),
    [
        ("nordpool", {"market": {"price_cap": 3000}}, "-600 and 3000, where the preset has"),
        ("ercot", {"market": {"price_cap": 9000}}, "-250 and 9000, where the preset has"),
        ("nordpool", {"area": "DE-LU"}, "Germany goes by grid operator"),
    ],
)
def test_what_may_have_changed_is_warned_of(preset, keys, message):
    (warning,) = destination_of(case_for(preset, **keys)).warnings
    assert message in warning


def notes(preset, **keys):
    case = case_for(preset, **keys)
    return " ".join(submission_notes(case.market, destination_of(case)))


def test_notes_say_what_to_add_or_what_is_inferred():
    without = {"tables": {"submission": None}}
    assert "add [submission] with portfolio, area, and product" in notes("nordpool", **without)
    assert "add [submission] with settlement_point" in notes("ercot", **without)
    assert "loosens" not in notes("nordpool", **without)
    assert "loosens" in notes("nordpool", market={"quantity_tick_kw": 1}, **without)
    assert notes("nordpool", market={"preset": "omie"}, **without) == ""
    assert "inferred, not confirmed by ERCOT: a curve's points" in notes("ercot")
    assert "child" not in notes("nordpool")
    assert "child" in notes("nordpool", market={"orders": "blocks"})
