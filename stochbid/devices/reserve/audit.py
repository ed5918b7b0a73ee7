"""Reserve, from what each device's dispatch leaves free."""

from dataclasses import replace

from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.reserve.spec import SIDES, Reserve


def audit(reserve: Reserve, run: Run) -> Audit:
    """A device's `reserve` gives its kW up and down."""
    holders = [pair for pair in run._site if getattr(pair[0], "holds_reserve", False)]
    shares = [
        device.module("audit").reserve(
            device, replace(run, _outputs=own), reserve.hold_minutes / 60
        )
        for device, own in holders
    ]
    rated_kw = sum(device.power().supply_kw for device, _ in holders)
    checks, missing_kw = [], 0 * run.flow_kw
    for k, (side, sold) in enumerate(zip(SIDES, (reserve.up_kw, reserve.down_kw), strict=True)):
        kept, short, size = run[f"{side}_kept_kw"], run[f"{side}_shortfall_kw"], sold + rated_kw
        free = sum(share[k] for share in shares)
        checks += [
            Check(f"the {side}ward reserve is above what the devices keep free", kept - free, size),
            Check(f"the {side}ward shortfall is misstated", abs(sold - kept - short), size),
            Check(f"the {side}ward shortfall is negative", -short, size),
        ]
        missing_kw = missing_kw + short
    cost = reserve.shortfall_cost_per_mwh * missing_kw * run.step_h / 1000
    return Audit(0 * cost, {"reserve_shortfall": cost}, checks)
