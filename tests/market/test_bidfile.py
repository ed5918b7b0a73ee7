import csv
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stochbid.case.terms import MarketRules
from stochbid.devices.grid.spec import Grid
from stochbid.errors import InputError
from stochbid.horizon import Horizon
from stochbid.market.bidfile import BID_COLUMNS, bid_rows, read_bids
from stochbid.market.curves import BidCurves
from stochbid.market.export import MW_COLUMNS, SIDE_COLUMNS, mw_rows, side_rows

GRID = Grid(350.0, 100.0)
HEADER = "period,start,price_per_mwh,quantity_kw\n"
REPEATED_HOUR = Horizon(
    2,
    starts=tuple(datetime(2024, 10, 27, 2, fold=k, tzinfo=ZoneInfo("Europe/Oslo")) for k in (0, 1)),
)


def write(path, columns, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *rows])
    return path


def points(curves):
    return [array.tolist() for array in curves.prices_per_mwh + curves.quantities_kw]


def read(tmp_path, text, horizon=REPEATED_HOUR):
    (tmp_path / "bids.csv").write_text(text)
    return read_bids(tmp_path / "bids.csv", horizon, GRID, "step")


def refusals(tmp_path, text):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    return [problem.partition("bids.csv: ")[2] for problem in caught.value.problems]


def test_rows_are_plain_text():
    curves = BidCurves(
        (np.array([-0.0, 1e-7]), np.array([45.1])), (np.array([350, -0.5]), np.zeros(1))
    )
    assert bid_rows(curves, REPEATED_HOUR) == [
        ("1", "2024-10-27T02:00:00+02:00", "0", "350"),
        ("1", "2024-10-27T02:00:00+02:00", "0.0000001", "-0.5"),
        ("2", "2024-10-27T02:00:00+01:00", "45.1", "0"),
    ]


@pytest.mark.parametrize(("columns", "rows"), [(BID_COLUMNS, bid_rows), (MW_COLUMNS, mw_rows)])
@pytest.mark.parametrize("horizon", [Horizon(2), REPEATED_HOUR])
@pytest.mark.parametrize("decimals", [0, 3, 17])
def test_written_bids_read_back_exactly(tmp_path, columns, rows, horizon, decimals):
    rng = np.random.default_rng(decimals)
    prices = [np.unique(rng.normal(0, 90, 40).round(decimals)) for _ in range(2)]
    quantities = [
        np.sort(rng.uniform(-150, 400, len(p)).round(min(decimals, 6)).clip(-100, 350))[::-1]
        for p in prices
    ]
    curves = BidCurves(tuple(prices), tuple(quantities))
    path = write(tmp_path / "bids.csv", columns, rows(curves, horizon))
    again = read_bids(path, horizon, GRID, "linear")
    assert points(again) == points(curves)
    assert again.interpolation == "linear"


def test_a_traders_spreadsheet_reads_the_same(tmp_path):
    text = (
        "Period;Price (EUR/MWh);Quantity (MW);Note\n2;5,5;0,1;\n1;80;-0,05;\n\n1;20,25;0,35;new\n"
    )
    assert points(read(tmp_path, text)) == [[20.25, 80], [5.5], [350, -50], [100]]


def test_every_faulty_row_is_named_at_once(tmp_path):
    rows = "1,,10,351\n1,,20,5\n1,,30,6\n1,,30,6\n1,,40,\n1,,50,-101\n3,,10,0\n1.5,,10,0\n"
    found = refusals(tmp_path, HEADER + rows)
    expected = [
        "line 2: period 1: quantity 351 kW is beyond import_limit_kw = 350",
        "line 4: period 1: the quantity rises from 5 to 6 kW",
        "line 5: period 1: price 30 is not above the one before",
        'line 6: "quantity_kw" has no value',
        "line 7: period 1: quantity -101 kW is beyond export_limit_kw = 100",
        "line 8: period 3 is not one of the case's",
        "line 9: period 1.5 is not one of the case's",
        "has no row for period 2",
    ]
    assert [text[: len(start)] for text, start in zip(found, expected, strict=True)] == expected


def test_bids_for_another_day_are_refused(tmp_path):
    rows = "1,2024-10-26T02:00:00+02:00,10,0\n2,2024-10-26T03:00:00+02:00,10,0\n"
    (problem,) = refusals(tmp_path, HEADER + rows)
    assert problem.startswith('line 2: period 1 starts at "2024-10-26T02:00:00+02:00"')


def test_missing_columns_and_units_are_named(tmp_path):
    first, second = refusals(tmp_path, "hour,price_per_mwh,quantity\n1,10,0\n2,10,0\n")
    assert first.startswith('has no column "period"')
    assert second.startswith('column "quantity" states no unit of power')


def test_offers_to_sell_are_not_read_as_purchases(tmp_path):
    rows = side_rows(BidCurves.flat(np.array([-50.0, -20.0])), Horizon(2), MarketRules())
    with pytest.raises(InputError, match="separate buy and sell curves"):
        read_bids(write(tmp_path / "sides.csv", SIDE_COLUMNS, rows), Horizon(2), GRID)
