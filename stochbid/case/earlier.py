"""A case as an earlier release loaded it, by which to recognise that release's saved work."""

from dataclasses import replace

from stochbid.case.case import Case
from stochbid.case.terms import MarketRules

_EUROPE = MarketRules(quantity_tick_kw=100.0, price_floor=-600.0, price_cap=4000.0)
_DOUBTS = ("max_points", "price_tick", "quantity_tick_kw", "price_floor")

RELEASED_RULES = {
    "nordpool": replace(
        _EUROPE,
        max_points=200,
        price_tick=0.01,
        interpolation="linear",
        points_at_limits=True,
        unconfirmed=_DOUBTS,
    ),
    "epex": replace(
        _EUROPE,
        max_points=256,
        price_tick=0.1,
        interpolation="linear",
        unconfirmed=("max_points", "price_tick", "price_floor", "interpolation"),
    ),
    "omie": replace(
        _EUROPE, max_points=25, price_tick=0.01, unconfirmed=(*_DOUBTS, "interpolation")
    ),
    "ercot": MarketRules(
        max_points=10,
        price_tick=0.01,
        quantity_tick_kw=100.0,
        price_floor=-250.0,
        price_cap=5000.0,
        min_quantity_kw=1000.0,
        unconfirmed=("price_floor", "price_cap", "interpolation"),
    ),
}
"""These values are part of the hashes in release 3fe7226's files. Never change them."""


def as_released(case: Case, release: str = "3fe7226") -> Case:
    """The case with limits averaged, the sun matched by the clock, and no limit giving way.

    For 3fe7226, also with its presets, the site's own day, and gate closure at its noon.
    `on_day` of the result keeps to these. Raises InputError if that release would have.
    """
    return case._released(release)
