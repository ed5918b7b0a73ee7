"""Our files against other people's models of the formats. `make formats` has what these need."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.submissions import case_for, files_for, random_submission

from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.submission import ercot, nordpool
from stochbid.market.submission.destination import destination_of


@pytest.fixture(scope="module")
def nexa():
    return pytest.importorskip("nexa_bidkit.nordpool")


@pytest.fixture(scope="module")
def schema():
    if not (folder := os.getenv("ERCOT_XSDS")):
        pytest.skip("ERCOT_XSDS does not name a copy of ews/xsds from ercot/api-specs")
    path = Path(folder) / "ErcotTransactions.xsd"
    return pytest.importorskip("xmlschema").XMLSchema(path, allow="local")


@pytest.mark.parametrize("seed", range(36))
def test_nexas_models_keep_every_field_of_our_requests(nexa, seed):
    to, curves = random_submission("nordpool", seed)
    files = files_for(curves, to).files
    assert nordpool.CURVES in files
    for name, text in files.items():
        model = nexa.CurveOrderCreate if name == nordpool.CURVES else nexa.BlockListCreate
        parsed = model.model_validate_json(text, strict=True)
        assert parsed.model_dump(by_alias=True, exclude={"comment"}) == json.loads(text)


def test_nexa_writes_the_same_parent_and_child_but_for_the_sign(nexa):
    """It has selling positive. Nord Pool's own example curve and support pages have buying."""
    from nexa_bidkit import (
        BiddingZone,
        BlockBid,
        DeliveryPeriod,
        Direction,
        LinkedBlockBid,
        MTUDuration,
    )

    to = destination_of(case_for("nordpool"))
    starts, zone = to.horizon.starts, BiddingZone.DK1
    kw = np.array([[0, 1000, 1000, 0, -1000, *[0] * 19]], float)
    group = BlockGroup(kw, np.array([-10.0]), 1.0)
    ours = files_for(replace(BidCurves.flat(np.zeros(24)), blocks=group), to).files

    def hours(first, end):
        return DeliveryPeriod(start=starts[first], end=starts[end], duration=MTUDuration.HOURLY)

    def contract(interval, _):
        return f"NOR_H_DA_1-{interval.start:%Y%m%d}-{interval.start.hour + 1:02}"

    parent = BlockBid(
        bid_id="block1_buy",
        bidding_zone=zone,
        direction=Direction.BUY,
        delivery_period=hours(1, 3),
        price=-305,
        volume=1,
    )
    child = LinkedBlockBid(
        bid_id="block1_sell",
        parent_bid_id=parent.bid_id,
        bidding_zone=zone,
        direction=Direction.SELL,
        delivery_period=hours(4, 5),
        price=-600,
        volume=1,
    )
    head = ("NOR_H_DA_1-20250609", "Harbour", contract)
    theirs = nexa.block_bid_to_block_list(parent, *head)
    theirs.blocks += nexa.linked_block_bid_to_block_list(child, *head).blocks
    for period in (period for block in theirs.blocks for period in block.periods):
        period.volume *= -1
    assert json.loads(ours[nordpool.BLOCKS]) == theirs.model_dump(
        by_alias=True, exclude={"comment"}
    )


@pytest.mark.parametrize("seed", range(24))
def test_ercots_schema_takes_our_documents(schema, seed):
    to, curves = random_submission("ercot", seed)
    files = files_for(curves, to).files
    for name in (ercot.BUYING, ercot.SELLING):
        schema.validate(files[name])
        assert not schema.is_valid(files[name].replace("bidID>", "bidId>"))
