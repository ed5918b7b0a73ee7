"""A heat pump's limit and heat, from its power alone."""

from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.heat_pump.spec import HeatPump


def audit(pump: HeatPump, run: Run) -> Audit:
    power, heat = run["power_kw"], run["heat_kw"]
    checks = (
        Check("the power is negative", -power, pump.max_kw),
        Check("the power is above max_kw", power - pump.max_kw, pump.max_kw),
        Check("the heat differs from what cop gives", abs(heat - pump.cop * power), heat),
    )
    return Audit(-power, {}, checks)
