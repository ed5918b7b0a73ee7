import re

import pytest
from support.submissions import case_for

from stochbid.errors import InputError


@pytest.mark.parametrize(
    ("preset", "keys", "message"),
    [
        ("nordpool", {"portfolio": None}, "portfolio is missing"),
        ("nordpool", {"area": None}, "area is missing"),
        ("nordpool", {"product": None}, 'or its saved description, as auction_file = "'),
        ("nordpool", {"portfolio": None, "portfolios": "A"}, 'Did you mean "portfolio"'),
        ("nordpool", {"portfolio": 17}, "must be text in quotes"),
        ("nordpool", {"portfolio": "A\u00a0B"}, r"'A\xa0B' has a space at an end, a line break"),
        ("nordpool", {"area": "DK1 "}, "has a space at an end"),
        ("nordpool", {"product": "NOR_H_DA_1-20250609"}, 'Write product = "NOR_H_DA_1"'),
        ("nordpool", {"product": "Nordic day-ahead"}, "is not a product's id"),
        ("nordpool", {"comment": "x" * 256}, "Cut it to 255"),
        ("nordpool", {"auction_file": 3}, "is not a file"),
        ("nordpool", {"settlement_point": "LZ_WEST"}, "settlement_point is for ERCOT"),
        ("nordpool", {"market": {"portfolio": "A"}}, "portfolio belongs in [submission]"),
        ("nordpool", {"market": {"preset": "epex"}}, "no file format of EPEX SPOT's"),
        ("nordpool", {"tables": {"market": None}}, 'needs preset = "nordpool" or "ercot"'),
        ("ercot", {"settlement_point": None}, "settlement_point is missing"),
        ("ercot", {"settlement_point": "LZ\x01"}, "invisible character"),
        ("ercot", {"area": "DK1"}, "area is for Nord Pool"),
        ("ercot", {"below_minimum": "drop"}, '"leave_out" or "refuse"'),
        *(("ercot", {"bid_id": bad}, "2 to 12") for bad in ("a", "a" * 13, "_ab", "a b", "åb")),
        ("ercot", {"market": {"orders": "blocks"}}, "exclusive group, and ERCOT has none"),
    ],
)
def test_bad_or_half_given_keys_are_refused(preset, keys, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        case_for(preset, **keys)
    assert len(caught.value.problems) == 1


def test_the_keys_hold_on_any_day_and_the_auction_file_is_not_read_yet():
    case = case_for("nordpool", auction_file="absent.json")
    assert case.on_day("2025-01-02").submission == case.submission
