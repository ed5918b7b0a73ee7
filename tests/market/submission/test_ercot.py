from datetime import datetime
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from support.submissions import case_for, files_for, random_submission

from stochbid.market.curves import BidCurves
from stochbid.market.submission import ercot
from stochbid.market.submission.destination import destination_of

TO = destination_of(case_for("ercot"))
BOTH = ([20.5, 40, 60, 80], [2500, 1200, 0, -1000])


def orders(*curves, periods=24):
    """Curves as (prices, kW) for the first periods, and nothing after them."""
    rows = [*curves, *[([0], [0])] * (periods - len(curves))]
    return BidCurves(*(tuple(np.array(row[k], float) for row in rows) for k in (0, 1)))


def texts(document, tag):
    return [element.text for element in fromstring(document.encode()).iterfind(f".//{{*}}{tag}")]


def test_a_step_is_two_points_at_its_price():
    files = files_for(orders(BOTH), TO).files
    buying, selling = files.values()
    assert list(files) == ["ercot_energy_bid.xml", "ercot_energy_only_offer.xml"]
    assert "".join(selling.split("\n", 1)[1].split()) == (
        '<BidSetxmlns="http://www.ercot.com/schema/2007-06/nodal/ews">'
        "<tradingDate>2025-06-10</tradingDate><EnergyOnlyOffer>"
        "<startTime>2025-06-10T00:00:00-05:00</startTime>"
        "<endTime>2025-06-11T00:00:00-05:00</endTime>"
        "<expirationTime>2025-06-09T23:59:00-05:00</expirationTime>"
        "<sp>LZ_WEST</sp><bidID>stochbid</bidID><EnergyOfferCurve>"
        "<startTime>2025-06-10T00:00:00-05:00</startTime>"
        "<endTime>2025-06-10T01:00:00-05:00</endTime><curveStyle>CURVE</curveStyle>"
        "<CurveData><xvalue>0</xvalue><y1value>60</y1value></CurveData>"
        "<CurveData><xvalue>1</xvalue><y1value>60</y1value></CurveData>"
        "</EnergyOfferCurve></EnergyOnlyOffer></BidSet>"
    )
    assert texts(buying, "xvalue") == ["0", "1.2", "1.2", "2.5"]
    assert texts(buying, "y1value") == ["40", "40", "20.5", "20.5"]


@pytest.mark.parametrize(
    ("day", "hours", "ends"),
    [
        ("2025-03-09", 23, ["01:00:00-06:00", "03:00:00-05:00", "04:00:00-05:00"]),
        ("2025-11-02", 25, ["01:00:00-05:00", "01:00:00-06:00", "02:00:00-06:00"]),
    ],
)
def test_hours_are_in_central_time_whatever_the_sites_clock(day, hours, ends):
    to = destination_of(case_for("ercot", day, zone="America/Denver"))
    buying = files_for(orders(*[BOTH] * hours, periods=hours), to).files[ercot.BUYING]
    whole_day, *each = texts(buying, "endTime")
    assert (each[:3], each[-1], len(each)) == ([f"{day}T{end}" for end in ends], whole_day, hours)


def test_a_side_with_no_bids_has_no_document():
    assert list(files_for(orders(([30], [1000])), TO).files) == [ercot.BUYING]
    assert list(files_for(orders(([30], [-1000])), TO).files) == [ercot.SELLING]
    assert files_for(orders(), TO).summary == {"files": [], "withheld": None}


def test_users_text_stays_text():
    point = "</sp>&Ø <![CDATA["
    to = destination_of(case_for("ercot", settlement_point=point, bid_id="a-1_B"))
    buying = files_for(orders(BOTH), to).files[ercot.BUYING]
    assert (texts(buying, "sp"), texts(buying, "bidID")) == ([point], ["a-1_B"])


SMALL = orders(BOTH, ([30, 60], [900, -1000]), ([30, 60], [1000, -100]))


def test_curves_below_the_minimum_leave_no_file():
    made = files_for(SMALL, TO)
    assert not made.files
    assert "the buy curves of period 2 and the sell curves of period 3" in made.withheld
    assert 'below_minimum = "round"' in made.withheld


def test_an_aggregator_may_take_them():
    made = files_for(SMALL, destination_of(case_for("ercot", market={"min_quantity_kw": 0})))
    assert "0.9" in texts(made.files[ercot.BUYING], "xvalue")
    assert "ERCOT itself would refuse the buy curves of period 2" in made.warnings[0]


def test_a_scenario_above_the_cap_is_warned_of_where_the_bid_would_not_clear():
    made = files_for(orders(BOTH, ([30], [1000])), TO, np.full((1, 24), 5500.0))
    assert made.files
    assert "beyond the floor or cap in period 2." in made.warnings[0]


@pytest.mark.parametrize("seed", range(24))
def test_random_curves_clear_as_ours_do(seed):
    to, curves = random_submission("ercot", seed)
    made, rng = files_for(curves, to), np.random.default_rng(seed)
    assert made.withheld is None
    starts, shape = [start.timestamp() for start in to.horizon.starts], (50, to.horizon.periods)
    prices = np.vstack([rng.uniform(-30, 210, shape), rng.uniform(-250, 5000, shape)])
    mw = np.zeros(prices.shape)
    for name, sign in ((ercot.BUYING, 1), (ercot.SELLING, -1)):
        for curve in fromstring(made.files[name].encode()).iterfind(".//{*}CurveData/.."):
            t = starts.index(datetime.fromisoformat(curve[0].text).timestamp())
            points = np.array([[float(cell.text) for cell in point] for point in curve[3:]])
            in_the_money = sign * (points[:, 1] - prices[:, [t]]) > 0
            mw[:, t] += sign * (in_the_money * points[:, 0]).max(axis=1)
    assert mw == pytest.approx(curves.clear(prices) / 1000)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (">20.5<", ">20.51<", "in period 1, they clear 2,500.000 kW where the bids clear 1,2"),
        (">2.5<", ">2.6<", "they clear 2,600.000 kW where the bids clear 2,500.000 kW"),
        (">2.5<", ">2.55<", "not a multiple of 0.1 MW"),
        (">2.5<", ">1.1<", "rising MW"),
        (">2.5<", ">1.2<", "three neighbours"),
        (">20.5<", ">50<", "the wrong way"),
        (">20.5<", ">-251<", "beyond the limits"),
        ("-05:00", "-06:00", "does not span the day"),
        ("-05:00", "", "has no zone"),
        ("T01:00", "T02:00", "not of one hour"),
        ("T23:59", "T09:00", "expires"),
        (">2025-06-10<", ">2025-06-09<", "is for 2025-06-09"),
        ("bidID>", "bidId>", "wrong elements"),
        ("2007-06", "2007-05", "not a set of one bid"),
        ("LZ_WEST", "LZ & WEST", "not well-formed"),
    ],
)
def test_a_writers_mistake_leaves_no_file(old, new, fault, monkeypatch):
    write = ercot.bid_sets
    monkeypatch.setattr(
        ercot, "bid_sets", lambda *given: {k: v.replace(old, new) for k, v in write(*given).items()}
    )
    made = files_for(orders(BOTH), TO)
    assert not made.files
    assert fault in made.withheld
