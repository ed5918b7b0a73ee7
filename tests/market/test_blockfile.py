"""blocks.csv: how a group clears, and what reading accepts and refuses."""

import numpy as np
import pytest
from support.blocks import store_case
from support.case_tables import problems_of

from stochbid.market.blockfile import BLOCK_COLUMNS, block_rows, with_blocks
from stochbid.market.blocks import NONE, BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.report.folder import csv_text

SITE = store_case([[0, 0]]).site
GROUP = BlockGroup(np.array([[10, -10], [-0.1, 1 / 3]]), np.array([-0.25, 1e-7]), 1.0)
HEADER = "block,period,quantity_kw,value\n"


def read(tmp_path, text, curve_kw=0.0):
    (path := tmp_path / "blocks.csv").write_text(text, encoding="utf-8")
    return with_blocks(BidCurves.flat(np.full(2, curve_kw)), path, SITE.horizon, SITE.grid, [])


def test_the_greatest_surplus_clears_if_it_is_not_negative():
    group = BlockGroup(np.array([[1000, -1000], [2000, -2000.0]]), np.array([-5, -20.0]), 0.5)
    prices = np.array([[0, 9.9], [0, 10], [0, 29], [0, 31]])
    assert group.winner(prices).tolist() == [NONE, 0, 0, 1]
    orders = BidCurves((np.zeros(1),) * 2, (np.ones(1),) * 2, blocks=group)
    assert orders.clear(prices)[[0, 3]].tolist() == [[1, 1], [2001, -1999]]


@pytest.mark.parametrize("group", [GROUP, BlockGroup.empty(SITE.horizon)])
def test_a_group_reads_back_exactly(tmp_path, group):
    found = read(tmp_path, csv_text(BLOCK_COLUMNS, block_rows(group, SITE.horizon))).blocks
    assert found.quantities_kw.tolist() == group.quantities_kw.tolist()
    assert found.values.tolist() == group.values.tolist()


def test_a_traders_order_units_and_separators_are_understood(tmp_path):
    text = "Value;Quantity (MW);Period;Block\n2,5;0,035;2;7\n-1;0;1;3\n2,5;0;1;7\n-1;-0,01;2;3\n"
    group = read(tmp_path, text).blocks
    assert (group.quantities_kw.tolist(), group.values.tolist()) == ([[0, -10], [0, 35]], [-1, 2.5])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,1,5,2\n", "block 1 has no row for period 2"),
        ("1,1,5,2\n1,2,5,3\n", "line 3: block 1 has the value 3 here, but 2 on line 2"),
        ("1,1,5,2\n1,2,5,2\n1,2,6,2\n", "line 4: block 1 has period 2 twice"),
        ("1,1,5,2\n1,2,5,2\n1,3,5,2\n", "line 4: period 3 is not one of the case's"),
        ("1,1,5,2\n1,2,5,\n", 'line 3: "value" has no value'),
        ("0,1,5,2\n0,2,5,2\n", "line 2: block 0 is not one of 1, 2, 3"),
        ("1,1,5,2\n1,2,41,2\n", "reach 101 kW, which is beyond import_limit_kw = 100"),
    ],
)
def test_a_faulty_group_is_refused_by_line(tmp_path, rows, words):
    assert words in " ".join(problems_of(read, tmp_path, HEADER + rows, 60))
