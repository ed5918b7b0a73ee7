import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from support.submissions import case_for, files_for, random_submission

from stochbid.horizon import start_seconds
from stochbid.market.block_prices import writable
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.submission import nordpool
from stochbid.market.submission.book import RefusedError, Terms
from stochbid.market.submission.destination import destination_of
from stochbid.market.submission.read_nordpool import read_requests

TO = destination_of(case_for("nordpool"))
HEAD = {"auctionId": "NOR_H_DA_1-20250609", "portfolio": "Harbour", "areaCode": "DK1"}


def orders(first_kw=(0, 0, 0), blocks=None, values=()):
    """A curve in period 1, and blocks given as {period: kW}."""
    prices = (np.array([-600, 41.27, 4000]),) * 24
    curves = BidCurves(prices, (np.array(first_kw, float), *[np.zeros(3)] * 23), "linear")
    if blocks is None:
        return curves
    kw = np.array([[block.get(t, 0.0) for t in range(1, 25)] for block in blocks], float)
    return replace(curves, blocks=writable(BlockGroup(kw, np.array(values, float), 1.0), TO.rules))


def bodies(curves, to=TO):
    made = files_for(curves, to)
    assert made.withheld is None
    return {name: json.loads(text) for name, text in made.files.items()}


def test_a_curve_request_is_in_mw_with_buying_positive():
    ((name, body),) = bodies(orders([1100, 300, -700])).items()
    first, second, *_, last = body.pop("curves")
    assert (name, body) == ("nordpool_curveorders.json", HEAD)
    assert first == {
        "contractId": "NOR_H_DA_1-20250610-01",
        "curvePoints": [
            {"price": -600, "volume": 1.1},
            {"price": 41.27, "volume": 0.3},
            {"price": 4000, "volume": -0.7},
        ],
    }
    assert [point["volume"] for point in second["curvePoints"]] == [0, 0, 0]
    assert last["contractId"] == "NOR_H_DA_1-20250610-24"


def test_a_block_that_buys_and_sells_is_a_parent_and_its_child():
    curves = orders(blocks=[{}, {2: 1000, 4: 1000, 9: -1000}, {5: -500}], values=[0, -10, -20])
    ((name, body),) = bodies(curves).items()
    assert name == "nordpool_linkedegorders.json"
    assert [
        (
            b["name"],
            b["price"],
            b["linkedTo"],
            b["exclusiveGroup"],
            [p["volume"] for p in b["periods"]],
        )
        for b in body["blocks"]
    ] == [
        ("block2_buy", -305, None, "stochbid", [1, 0, 1]),
        ("block2_sell", -600, "block2_buy", "stochbid", [-1]),
        ("block3_sell", 40, None, "stochbid", [-0.5]),
    ]


@pytest.mark.parametrize(
    ("blocks", "groups"),
    [([{1: 100}, {2: -100}], {"stochbid"}), ([{1: 100, 2: -100}, {}], {None})],
    ids=["no children", "no group"],
)
def test_other_blocks_are_plain_block_orders(blocks, groups):
    ((name, body),) = bodies(orders(blocks=blocks, values=[5, 0])).items()
    assert name == "nordpool_blockorders.json"
    assert {block["exclusiveGroup"] for block in body["blocks"]} == groups


def read_linked(*blocks):
    """A request with the fields of Nord Pool's examples. Blocks are (name, MW, parent, group)."""
    listed = [
        {
            "name": name,
            "price": 50,
            "minimumAcceptanceRatio": 1.0,
            "linkedTo": parent,
            "exclusiveGroup": group,
            "periods": [
                {"contractId": f"NOR_H_DA_1-20250610-{2 * k + t:02}", "volume": mw} for t in (1, 2)
            ],
        }
        for k, (name, mw, parent, group) in enumerate(blocks)
    ]
    files = {nordpool.LINKED: json.dumps(HEAD | {"blocks": listed})}
    terms = Terms(start_seconds(TO.horizon).tolist(), 3600, -600, 4000)
    book = read_requests(files, terms, None, "Harbour", "DK1")
    return [[block.kw.sum() / 2000 for block in family] for family in book.families]


def test_the_checker_takes_children_that_name_their_parents_group():
    assert read_linked(("A", 5, None, "G"), ("B", -3, "A", "G")) == [[5, -3]]
    two = ("A", -5, None, "G"), ("C", -2, None, "G"), ("B", -3, "A", "G"), ("D", -1, "C", "G")
    assert read_linked(*two) == [[-5, -3], [-2, -1]]


@pytest.mark.parametrize("group", [None, "H"])
def test_the_checker_refuses_a_child_outside_its_parents_group(group):
    with pytest.raises(RefusedError, match="B does not name its parent's exclusive group"):
        read_linked(("A", 5, None, "G"), ("B", -3, "A", group))


def test_orders_that_trade_nothing_make_no_file():
    assert bodies(orders()) == bodies(orders(blocks=[{}], values=[0])) == {}


def test_users_text_comes_back_as_it_was():
    text = 'Ørsø "A" \\ </b> 風'
    to = destination_of(case_for("nordpool", portfolio=text, comment=text))
    (written,) = files_for(orders([100, 0, 0]), to).files.values()
    assert written.isascii()
    assert json.loads(written)["portfolio"] == json.loads(written)["comment"] == text


def cleared_mw(files, prices):
    """Every allowed set of blocks is tried. `prices` and the result are by contract."""
    mw = dict.fromkeys(prices, 0.0)
    for curve in files.get(nordpool.CURVES, {}).get("curves", []):
        x, y = zip(*(point.values() for point in curve["curvePoints"]), strict=True)
        mw[curve["contractId"]] = np.interp(prices[curve["contractId"]], x, y)
    blocks = (files.get(nordpool.LINKED) or files.get(nordpool.BLOCKS, {})).get("blocks", [])
    gain = {
        b["name"]: sum((b["price"] - prices[p["contractId"]]) * p["volume"] for p in b["periods"])
        for b in blocks
    }
    allowed = [[], *([b] for b in blocks if not b["linkedTo"])]
    allowed += [
        [parent, child]
        for parent, child in itertools.permutations(blocks, 2)
        if child["linkedTo"] == parent["name"] and gain[child["name"]] >= 0
    ]
    for block in max(allowed, key=lambda chosen: sum(gain[b["name"]] for b in chosen)):
        for period in block["periods"]:
            mw[period["contractId"]] += period["volume"]
    return list(mw.values())


@pytest.mark.parametrize("seed", range(36))
def test_random_orders_clear_as_ours_do(seed):
    to, curves = random_submission("nordpool", seed)
    files, rng, periods = bodies(curves, to), np.random.default_rng(seed), to.horizon.periods
    ids = [f"{to.keys.product}-{to.horizon.day:%Y%m%d}-{t + 1:02}" for t in range(periods)]
    for prices in (*rng.normal(50, 40, (6, periods)), *rng.uniform(-600, 4000, (2, periods))):
        theirs = cleared_mw(files, dict(zip(ids, prices, strict=True)))
        assert theirs == pytest.approx(curves.clear(prices) / 1000, abs=1e-9)


def test_a_value_that_no_prices_state_is_not_written():
    curves = orders([100, 0, 0], [{1: 1000}], [40])
    made = files_for(replace(curves, blocks=replace(curves.blocks, values=np.array([40.004]))), TO)
    assert not made.files
    assert "the prices of block 1 miss its value by 0.004" in made.withheld


def parent_clears_alone(body):
    """The same value, 2 MWh × 45 − 1 MWh × 100, at prices that look natural."""
    body["blocks"][0]["price"], body["blocks"][1]["price"] = 45, 100


def edit(*path, to):
    def change(body):
        for key in path[:-1]:
            body = body[key]
        body[path[-1]] = to

    return change


POINT = ("curves", 0, "curvePoints", 1)


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        (nordpool.CURVES, edit(*POINT, "price", to=41.28), "in period 1, they clear"),
        (nordpool.CURVES, edit(*POINT, "volume", to=0.4), "in period 1, they clear"),
        (nordpool.CURVES, edit(*POINT, "volume", to=0.35), "not a multiple of 0.1 MW"),
        (nordpool.CURVES, edit(*POINT, "volume", to=2), "volume rises"),
        (nordpool.CURVES, edit(*POINT, "price", to=41.275), "whole cents"),
        (nordpool.CURVES, edit(*POINT, "price", to=-600), "prices do not rise"),
        (nordpool.CURVES, edit(*POINT[:3], 0, "price", to=-500), "from the floor to the cap"),
        (
            nordpool.CURVES,
            edit("curves", 1, "contractId", to="NOR_H_DA_1-20250610-01"),
            "two curves",
        ),
        (
            nordpool.CURVES,
            edit("curves", 1, "contractId", to="NOR_H_DA_1-20250610-25"),
            "not start",
        ),
        (nordpool.CURVES, edit("auctionId", to="NOR_H_DA_1-20250610"), "not in auction"),
        (nordpool.CURVES, edit("areaCode", to="DK2"), "is another's"),
        (nordpool.LINKED, parent_clears_alone, "half of one"),
        (nordpool.LINKED, edit("blocks", 2, "price", to=40.01), "block 2 miss its value"),
        (nordpool.LINKED, edit("blocks", 2, "exclusiveGroup", to=None), "one exclusive group"),
        (nordpool.LINKED, edit("blocks", 1, "exclusiveGroup", to=None), "its parent's exclusive"),
        (nordpool.LINKED, edit("blocks", 1, "linkedTo", to="block2_sell"), "block 1 trades other"),
        (nordpool.LINKED, edit("blocks", 0, "minimumAcceptanceRatio", to=0.5), "all or nothing"),
        (nordpool.LINKED, edit("blocks", 0, "periods", 1, "volume", to=-1), "either buy or sell"),
        (nordpool.LINKED, lambda body: body["blocks"].pop(), "each block once"),
    ],
)
def test_a_writers_mistake_leaves_no_file(name, change, fault, monkeypatch):
    write = nordpool.requests

    def faulty(*arguments):
        files = write(*arguments)
        change(body := json.loads(files[name]))
        return files | {name: json.dumps(body)}

    monkeypatch.setattr(nordpool, "requests", faulty)
    blocks = [{2: 1000, 4: 1000, 9: -1000}, {5: -500}]
    made = files_for(orders([1100, 300, -700], blocks, [-10, -20]), TO)
    assert not made.files
    assert fault in made.withheld
