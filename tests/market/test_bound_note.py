import pytest
from support.case_tables import GRID

import stochbid


def case_under(market):
    prices = [[40.0, 50.0, 60.0], [70.0, 70.0, 70.0]]
    return stochbid.build_case(
        grid=GRID, load={"fixed_kw": 10}, scenarios={"prices": prices}, market=market
    )


@pytest.mark.parametrize(
    ("market", "periods"),
    [
        (None, 0),
        ({"max_points": 3, "quantity_tick_kw": 1}, 0),
        ({"interpolation": "linear"}, 0),
        ({"max_points": 2}, 1),
        ({"max_points": 2, "interpolation": "linear"}, 1),
        ({"quantity_tick_kw": 1, "interpolation": "linear"}, 2),
    ],
)
def test_a_note_says_when_the_bound_rests_on_the_chosen_prices(market, periods):
    notes = stochbid.solve(case_under(market)).summary["notes"]
    assert [f"in {periods} of 2 periods" in note for note in notes] == [True] * bool(periods)
