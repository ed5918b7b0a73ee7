"""The permission and the volume limits that Nord Pool's description gives a portfolio."""

import json

import numpy as np
import pytest
from support.case_tables import problems_of
from support.reference import reference_optimum
from support.submissions import case_for, description, files_for

import stochbid
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.submission.destination import destination_of, submission_notes

HORIZON = case_for("nordpool").site.horizon


@pytest.fixture
def case_with(tmp_path):
    def case(least_mw=None, most_mw=None, permission="ReadWrite", **keys):
        reply = description(HORIZON)
        own = {"code": "DK1", "curveMinVolumeLimit": least_mw, "curveMaxVolumeLimit": most_mw}
        other = {"code": "DK2", "curveMinVolumeLimit": -0.1, "curveMaxVolumeLimit": 0.1}
        reply["portfolios"][0] |= {"permission": permission, "areas": [other, own]}
        (path := tmp_path / "auction.json").write_text(json.dumps(reply), "utf-8")
        return case_for("nordpool", product=None, auction_file=path, **keys)

    return case


def level(kw, blocks=None):
    points = (np.array([-600.0, 4000.0]),) * 24
    return BidCurves(points, (np.full(2, float(kw)),) * 24, "linear", blocks)


@pytest.mark.parametrize("permission", ["Read", "ReadOnly", "read_only", "View", "None"])
def test_a_portfolio_that_may_not_trade_is_refused_before_the_solve(case_with, permission):
    (problem,) = problems_of(destination_of, case_with(permission=permission))
    assert f'permission as "{permission}", so its orders would be rejected' in problem


@pytest.mark.parametrize(
    ("permission", "doubts"), [("ReadWrite", 0), ("write", 0), (None, 0), ("Clerk", 1), (2, 1)]
)
def test_an_unknown_permission_is_warned_of(case_with, permission, doubts):
    warnings = destination_of(case_with(permission=permission)).warnings
    assert ["which stochbid does not know" in text for text in warnings] == [True] * doubts


@pytest.mark.parametrize(
    ("given", "limits_kw"),
    [
        ((-2, 3), (-2000, 3000)),
        ((2, 3), (-2000, 3000)),
        ((0, 3), (0, 3000)),
        ((None, 3), (-np.inf, 3000)),
        ((0, 0), (-np.inf, np.inf)),
    ],
)
def test_the_limits_are_those_of_our_area(case_with, given, limits_kw):
    to = destination_of(case_with(*given))
    assert to.volume_limits_kw == limits_kw
    assert any("both volume limits" in text for text in to.warnings) == (given == (0, 0))


def test_a_limit_that_is_no_number_is_refused(case_with):
    assert "curveMaxVolumeLimit that is not" in problems_of(destination_of, case_with(-1, "a"))[0]


def test_curves_are_cut_to_the_limits_and_costed_as_written(case_with, tmp_path):
    result = stochbid.solve(case_with(-1.55, 2), prices=2, out=tmp_path / "out", no_report=True)
    body = json.loads((tmp_path / "out" / "nordpool_curveorders.json").read_bytes())
    volumes = [point["volume"] for curve in body["curves"] for point in curve["curvePoints"]]
    assert (min(volumes), max(volumes)) == (-1.5, 2)
    least = reference_optimum(result._bid.problem, result._bid.curves)
    assert result.cost == pytest.approx(least, rel=1e-3)
    assert any("volume limits are -1.55 and 2 MW" in text for text in result.warnings)


@pytest.mark.parametrize("kw", [2100, -1100])
def test_no_file_holds_a_curve_beyond_the_limits(case_with, kw):
    made = files_for(level(kw), destination_of(case_with(-1, 2)))
    assert not made.files
    assert "beyond the portfolio's volume limits" in made.withheld


def pairs(count, kw=1000.0):
    """Profiles that buy in one hour and sell in the last."""
    profiles = kw * (np.eye(24)[:count] - np.eye(24)[-1])
    return BlockGroup(profiles, np.zeros(count), 1.0)


def test_blocks_beyond_the_limits_are_warned_of(case_with):
    to = destination_of(case_with(-1, 2))
    assert not files_for(level(0, pairs(2)), to).warnings
    (warning,) = files_for(level(0, pairs(2, kw=2000.0)), to).warnings
    assert "pass the portfolio's volume limits in period 24" in warning


def test_the_limit_of_three_linked_orders_and_the_newer_path_are_told(case_with):
    to = destination_of(case_with(market={"orders": "blocks"}))
    assert not files_for(level(0, pairs(3)), to).warnings
    (warning,) = files_for(level(0, pairs(4)), to).warnings
    assert "These 4 linked pairs" in warning and "set max_blocks = 3" in warning
    assert "exclusivegrouporders" in submission_notes(to.rules, to)[0]
