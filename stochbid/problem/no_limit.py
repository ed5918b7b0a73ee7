"""A grid limit far beyond the site's size means none. Solvers fail on such numbers."""

import math
from dataclasses import replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.additions import Addition
from stochbid.devices.site import Site
from stochbid.errors import InputError
from stochbid.scenarios.set import ScenarioSet

HEADROOM = 100
"""The working limit is at least so many times all of the site's ratings and weather together."""

LEAST_KW = 1e5
LEAST_IF_UNRATED_KW = 1e6
"""Its least value, and the same beside a user's device, which states no rating."""

_NEAR = 0.5
"""Only what grows without end comes to this share of the working limit."""


def with_working_limit(site: Site, scenarios: ScenarioSet) -> Site:
    """The site, with a round number that its power cannot come near in place of larger limits."""
    weather_kw = np.abs(scenarios.load_kw).max() + np.abs(scenarios.renewables_kw).max()
    rated = all(isinstance(device, Addition) for device in site.added)
    least_kw = LEAST_KW if rated else LEAST_IF_UNRATED_KW
    needed_kw = max(HEADROOM * (site.rated_kw.max() + weather_kw), least_kw)
    working_kw = 10.0 ** math.ceil(math.log10(needed_kw))
    grid = site.grid
    if max(np.max(grid.import_limit_kw), np.max(grid.export_limit_kw)) <= working_kw:
        return site
    return replace(site, grid=replace(grid, working_limit_kw=working_kw))


def no_limit_notes(site: Site) -> list[str]:
    if math.isinf(working_kw := site.grid.working_limit_kw):
        return []
    return [
        "A grid limit far above the site's size is taken to mean none. Bids and flows are sought "
        f"within {working_kw:,.0f} kW."
    ]


def check_bounded(site: Site, least_kw: FloatArray, most_kw: FloatArray) -> None:
    """Refuse bids or flows, by period, that only the working limit has held back."""
    grid = site.grid
    for key, stated_kw, kw in (
        ("import_limit_kw", grid.import_limit_kw, most_kw),
        ("export_limit_kw", grid.export_limit_kw, -least_kw),
    ):
        endless = (stated_kw > grid.working_limit_kw) & (kw > _NEAR * grid.working_limit_kw)
        if endless.any():
            raise InputError(
                f"[grid]: {key} is so large that it means no limit, and then the trade in period "
                f"{endless.argmax() + 1} grows without end: premium_per_mwh or an addition makes "
                "every further kW pay. Give the connection's real limit, up to "
                f"{grid.working_limit_kw:,.0f} kW."
            )
