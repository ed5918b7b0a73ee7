"""Reserve, from what each device's dispatch and the connection leave free."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from stochbid.arrays import FloatArray
from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.device import label
from stochbid.devices.duty import SIDES, Duty
from stochbid.devices.reserve.spec import Reserve


def audit(reserve: Reserve, run: Run) -> Audit:
    duties = reserve.duties(run._site[0][0])
    kept_kw = {duty.name: run[f"{duty.name}_kept_kw"] for duty in duties}
    checks = list(holding_checks(run, duties, kept_kw))
    missing_kw = 0 * run.flow_kw
    for duty in duties:
        short = run[f"{duty.name}_shortfall_kw"]
        error = abs(duty.most_kw - kept_kw[duty.name] - short)
        checks.append(Check(f"the {duty.side}ward shortfall is misstated", error, duty.most_kw))
        checks.append(Check(f"the {duty.side}ward shortfall is negative", -short, duty.most_kw))
        missing_kw = missing_kw + short
    cost = reserve.shortfall_cost_per_mwh * missing_kw * run.step_h / 1000
    return Audit(0 * cost, {"reserve_shortfall": cost}, checks)


def holding_checks(
    run: Run, duties: Sequence[Duty], kept_kw: Mapping[str, FloatArray]
) -> Iterator[Check]:
    """Whether what is kept of all the site's duties is really there. `run` has the shares.

    A holder's `reserve` checks its own shares on one side.
    """
    grid = run._site[0][0]
    holders = [pair for pair in run._site if getattr(pair[0], "holds_reserve", False)]
    rated_kw = sum(device.power().supply_kw for device, _ in holders)
    free_kw = {"up": run.flow_kw + grid.export_limit_kw, "down": grid.import_limit_kw - run.flow_kw}
    for side in SIDES:
        on_side = [duty for duty in duties if duty.side == side]
        owed = [duty for duty in on_side if duty.most_kw.any()]
        size = rated_kw + sum(duty.most_kw for duty in owed)
        for duty in on_side:
            givers = holders if duty.most_kw.any() else []
            given = sum(run[duty.share_output(device.name)] for device, _ in givers)
            fault = f"the {side}ward reserve is above what the devices keep free"
            yield Check(fault, kept_kw[duty.name] - given, size)
        if not owed:
            continue
        for device, outputs in holders:
            shares = [(duty, run[duty.share_output(device.name)]) for duty in owed]
            subject = f"the {side}ward share of {label(device)}"
            for _, kw in shares:
                yield Check(f"{subject} is negative", -kw, size)
            own = replace(run, _outputs=outputs)
            for check in device.module("audit").reserve(device, own, side, shares):
                yield check._replace(fault=f"{subject} {check.fault}", size=size + check.size)
        if delivered := [kept_kw[duty.name] for duty in owed if duty.at_connection]:
            fault = f"the {side}ward reserve is above what the connection can carry"
            yield Check(fault, sum(delivered) - free_kw[side], size + abs(run.flow_kw))
