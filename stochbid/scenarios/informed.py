"""Give past prices to the devices that estimate something from them."""

from dataclasses import replace

import numpy as np

from stochbid.case.sources import History
from stochbid.devices.built_in import BuiltIn
from stochbid.devices.device import label
from stochbid.devices.site import Site
from stochbid.keys.table import Findings
from stochbid.scenarios.past import Past

DAYS = 7
_SEARCHED_DAYS = 90


def informed_site(site: Site, history: History, findings: Findings) -> Site:
    """The newest complete days that were published by gate closure count, with today's fees.

    A site with a fixed load uses its own power, and so saves the import fee. Any other exports it.
    """
    if not any(device.wants_prices for device in site.built_in):
        return site
    past = Past(history, site.horizon, max(_SEARCHED_DAYS, history.lookback_days or 0))
    prices = past.published(history.day_ahead.actual)
    prices = prices[np.isfinite(prices).all(axis=1)][:DAYS]
    buy, has_load = prices + site.grid.import_fee_per_mwh, history.load or history.fixed_kw.any()
    sell = buy if has_load else prices - site.grid.export_fee_per_mwh
    devices = list(site.devices)
    for k, device in enumerate(devices):
        if isinstance(device, BuiltIn) and device.wants_prices:
            if len(prices):
                devices[k], note = device.informed(buy, sell, site.horizon)
                findings.notes.append(f"{label(device)}: {note}")
            else:
                findings.problems.append(
                    f"{findings.source}: {label(device)}: its estimate needs a day of complete "
                    f"prices from {past.days[-1]} to {past.days[0]}. Add data, or give a number."
                )
    return replace(site, devices=tuple(devices))
