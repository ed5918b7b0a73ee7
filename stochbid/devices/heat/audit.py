"""The heat balance, from the devices' outputs. Each device's own audit vouches for its heat."""

from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.heat.spec import Heat


def audit(heat: Heat, run: Run) -> Audit:
    load = run.heat_load_kw if heat.load_kw is None else heat.load_kw
    assert load is not None
    unmet, dumped = run["unmet_kw"], run["dumped_kw"]
    given = [outputs["heat_kw"] for _, outputs in run._site if "heat_kw" in outputs]
    size = sum(map(abs, given), load)
    checks = [
        Check("heat supply and demand differ", abs(sum(given, unmet) - dumped - load), size),
        Check("unmet heat is negative", -unmet, size),
        Check("unmet heat is above the load", unmet - load, size),
        Check("dumped heat is negative", -dumped, size),
    ]
    if not heat.dump:
        checks.append(Check("heat is dumped, though dump is false,", dumped, size))
    cost = heat.unmet_cost_per_mwh * unmet * run.step_h / 1000
    return Audit(0 * unmet, {"unmet_heat": cost}, checks)
