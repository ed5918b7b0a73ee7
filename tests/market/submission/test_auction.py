import json
import re

import pytest
from support.submissions import DAYS, case_for, description, files_for, random_submission

from stochbid.errors import InputError
from stochbid.market.submission.destination import destination_of, submission_notes

HORIZON = case_for("nordpool").site.horizon


@pytest.fixture
def saved(tmp_path):
    def destination(reply, encoding="utf-8", **keys):
        path = tmp_path / "auction.json"
        path.write_text(reply if isinstance(reply, str) else json.dumps(reply), encoding)
        return destination_of(case_for("nordpool", **{"product": None} | keys, auction_file=path))

    return destination


@pytest.mark.parametrize("seed", range(8))
def test_contracts_are_matched_by_time_and_length(seed, saved):
    named, curves = random_submission("nordpool", seed)
    horizon = named.horizon
    to = saved(
        description(horizon), day=horizon.day, step=horizon.step_minutes, zone=horizon.timezone
    )
    body = json.loads(files_for(curves, to).files["nordpool_curveorders.json"])
    assert [curve["contractId"] for curve in body["curves"]] == [
        f"DK1/{horizon.step_minutes}/{start.timestamp():.0f}" for start in horizon.starts
    ]
    assert not to.warnings
    assert "numbered" not in submission_notes(to.rules, to)[0]


def flat(**changes):
    """The least that a description may hold."""
    reply = description(HORIZON, [changes.pop("minutes", 60)])
    contracts = reply["contracts"][0]["contracts"]
    listed = [{"id": c["id"], "deliveryStart": c["deliveryStart"]} for c in contracts]
    return {"id": reply["id"], "contracts": listed} | changes


def test_other_forms_of_the_reply_give_the_same_contracts(saved):
    reply = description(HORIZON)
    tomorrow = description(case_for("nordpool", "2025-06-11").site.horizon)
    elsewhere = description(HORIZON, areas=["FR"]) | {"id": "CWE_QH_DA_1-20250609"}
    capitals = re.sub(r'"(\w)(\w+)":', lambda m: f'"{m[1].upper()}{m[2]}":', json.dumps(reply))
    others = (
        saved(flat()),
        saved([tomorrow, elsewhere, reply]),
        saved([reply | {"id": "NOR_IDA_1-20250609"}, reply], product="NOR_QH_DA_1"),
        saved(capitals, "utf-16"),
    )
    first = saved(reply).auction
    assert {(to.auction.id, to.auction.contracts) for to in others} == {(first.id, first.contracts)}


WHOLE = description(HORIZON)
CONTRACTS = flat()["contracts"]


@pytest.mark.parametrize(
    ("reply", "keys", "message"),
    [
        ("<Auction/>", {}, "is not valid JSON"),
        ("", {}, "is not valid JSON"),
        ({"title": "Unauthorized"}, {}, "does not describe an auction"),
        ([], {}, "does not describe an auction"),
        (flat(contracts=[1]), {}, "not a list of objects"),
        (flat(id=None), {}, '"id" is missing'),
        (WHOLE, {"day": "2025-06-11"}, "no contract that starts at 2025-06-10 22:00 UTC"),
        (WHOLE, {"area": "NO1"}, "Its areas are DK1, DK2"),
        (WHOLE, {"area": "DK2"}, 'for portfolio "Harbour". Use "DK1"'),
        (WHOLE, {"portfolio": "harbour"}, 'Use one of "Harbour"'),
        (flat(portfolios=[{"name": "A\u030a"}]), {"portfolio": "Å"}, r'portfolio = "A\u030a"'),
        (WHOLE, {"product": "CWE_QH_DA_1"}, "holds no auction of product"),
        (WHOLE, {"step": 30}, "Set step_minutes = 15 or 60"),
        (WHOLE, {"market": {"price_floor": -500}}, "Set price_floor = -600 and price_cap = 4000"),
        ([WHOLE, WHOLE | {"id": "NOR_IDA_1-20250609"}], {}, "Set product"),
        (flat(minutes=15), {}, "no contract of 60 minutes in DK1 for period 1"),
        (flat(contracts=CONTRACTS[1:]), {}, "for period 23"),
        (flat(contracts=[*CONTRACTS, CONTRACTS[0] | {"id": "x"}]), {}, "both for period 24"),
        (flat(contracts=[c | {"id": "x"} for c in CONTRACTS]), {}, "two different times"),
        (json.dumps(flat()).replace("Z", ""), {}, "is not a time with its zone"),
        (flat(currencies=[{"minPrice": "low", "maxPrice": 1}]), {}, "not a plain number"),
        (flat(portfolios=[{"name": "Harbour", "currency": "DKK"}]), {}, "read the prices as DKK"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_description_that_does_not_fit_is_refused(reply, keys, message, saved):
    with pytest.raises(InputError, match=re.escape(message)):
        saved(reply, **keys)


def test_the_description_vouches_for_other_limits_and_currencies(saved):
    reply = flat(
        currencies=[{"currencyCode": "DKK", "minPrice": -4500, "maxPrice": 30000}],
        portfolios=[{"name": "Harbour", "currency": "DKK"}],
    )
    market = {"price_floor": -4500, "price_cap": 30000}
    assert not saved(reply, market=market, tables={"currency": "DKK"}).warnings


def test_an_auction_that_is_closed_or_not_the_day_ahead_one_is_warned_of(saved):
    state, closing = saved(flat(state="Closed", closeForBidding="2025-06-09T13:00:00Z")).warnings
    assert "as Closed, not Open" in state
    assert "does not close at 12:00" in closing


@pytest.mark.parametrize(("day", "last"), [*zip(DAYS["nordpool"], (96, 92, 100, 96), strict=True)])
def test_without_it_contracts_are_numbered_and_a_clock_change_is_warned_of(day, last):
    to = destination_of(case_for("nordpool", day, 15, "Europe/Helsinki", product="NOR_QH_DA_1"))
    assert to.auction.contracts[-1] == f"NOR_QH_DA_1-{day.replace('-', '')}-{last}"
    assert ["the clocks change" in warning for warning in to.warnings] == [True] * (last != 96)
