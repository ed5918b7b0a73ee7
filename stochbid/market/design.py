"""Choose the breakpoints of the curves before the solver chooses their quantities."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.site import Site
from stochbid.case.terms import MarketRules
from stochbid.market.space import CurveSpace


def design_curves(
    site: Site,
    rules: MarketRules | None,
    prices_per_mwh: FloatArray,
    probabilities: FloatArray,
    net_load_kw: FloatArray,
) -> CurveSpace:
    """Without rules, one step for each distinct scenario price. The arrays are (P, T) and (P,)."""
    if rules is not None:
        raise NotImplementedError("market rules")
    breakpoints = tuple(np.unique(column) + 0.0 for column in prices_per_mwh.T)
    return CurveSpace(
        prices_per_mwh, breakpoints, -site.grid.export_limit_kw, site.grid.import_limit_kw
    )
