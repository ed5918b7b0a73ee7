import numpy as np
import pytest
from support.case_tables import GRID

from stochbid.case.earlier import as_released
from stochbid.case.load import build_case
from stochbid.problem.prepare import build_problem

HASHES = [  # as release 3fe7226 computed them
    ({"preset": "nordpool"}, "Europe/Helsinki", "3e07dd86b878fe3d"),
    ({"preset": "nordpool", "max_points": 20}, "Europe/Copenhagen", "4c9604c35fa68bd8"),
    ({"preset": "epex"}, "Europe/Berlin", "84403728dbd169e6"),
    ({"preset": "epex", "points_at_limits": True}, "Europe/London", "35609b87467848af"),
    ({"preset": "omie"}, "Europe/Lisbon", "4b89f3bd48b84892"),
    ({"preset": "ercot"}, "America/Denver", "55952486f0b807d7"),
    ({"preset": "ercot", "price_cap": 2000}, "America/Chicago", "c4e295fe9b154f08"),
]


def case_for(market, zone, day="2025-06-10"):
    return build_case(
        grid=GRID,
        horizon={"day": day, "timezone": zone},
        load={"fixed_kw": {"daily": list(range(24))}},
        scenarios={"prices": np.full((24, 1), 50)},
        market=market,
    )


@pytest.mark.parametrize(("market", "zone", "released"), HASHES)
def test_the_releases_hash_is_found_again(market, zone, released):
    moved = as_released(case_for(market, zone, "2025-01-01")).on_day("2025-06-10")
    for case in (as_released(case_for(market, zone)), moved):
        assert build_problem(case).fingerprint[:16] == released


@pytest.mark.parametrize("zone", ["Europe/Copenhagen", "Europe/Madrid", "Europe/Brussels"])
def test_a_zone_that_shares_the_auctions_day_keeps_its_horizon(zone):
    case = case_for({"preset": "omie"}, zone)
    assert case.site.horizon == as_released(case).site.horizon
    assert build_problem(case).fingerprint == build_problem(as_released(case)).fingerprint
