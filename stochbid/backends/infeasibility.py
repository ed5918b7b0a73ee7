"""Ask the model which devices leave it with no solution."""

from pyomo.core import Constraint

from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.program import Search
from stochbid.devices.device import Device, label
from stochbid.devices.site import Site
from stochbid.model.inputs import Inputs
from stochbid.model.scenario import scenario_model

_ANY_SOLUTION = Search(gap=1e9, nodes=1000, seconds=5.0)


def why_infeasible(site: Site, row: Inputs) -> str:
    """A sentence that names a least set of devices whose rows conflict. It is empty if none do."""

    def feasible(kept: list[Device]) -> bool:
        m = scenario_model(site, row)
        m.objective.set_value(0 * m.day_ahead_kw[0])
        for device in (device for device in site.devices if not any(device is k for k in kept)):
            for rows in m.device[device.name].component_objects(Constraint):
                rows.deactivate()
        return CompiledProgram(m).search(_ANY_SOLUTION).bound < float("inf")

    culprits = list(site.devices)
    if feasible(culprits):
        return ""
    for device in site.devices:
        if not feasible(rest := [other for other in culprits if other is not device]):
            culprits = rest
    if not culprits:
        return "Some variable's lower bound or target is above its upper bound."
    return (
        f"The limits of {' and '.join(map(label, culprits))} cannot all be kept with this load, "
        "these renewables and the grid's limits. Loosen them, or change the initial state."
    )
