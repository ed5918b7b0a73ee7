"""A boiler's limit and fuel, from its heat alone."""

from stochbid.devices.boiler.spec import Boiler
from stochbid.devices.checking import Audit, Check, Run


def audit(boiler: Boiler, run: Run) -> Audit:
    heat = run["heat_kw"]
    checks = (
        Check("the heat is negative", -heat, heat),
        Check("the heat is above max_kw", heat - boiler.max_kw, heat),
    )
    return Audit(0 * heat, {"boiler_fuel": boiler.cost_per_mwh * heat * run.step_h / 1000}, checks)
