"""Which method solves a problem, and the check of `--stages`. Importing this starts MPI."""

from stochbid.devices.building import suggestion
from stochbid.errors import InputError
from stochbid.problem.problem import Problem
from stochbid.solver.hedging.stages import CURVE_METHODS
from stochbid.solver.options import Options
from stochbid.solver.stages import Method


def method_for(problem: Problem, options: Options) -> type[Method]:
    if not problem.in_blocks:
        return CURVE_METHODS[options.method]
    from stochbid.solver.blocks.stages import BlockMethod  # curves need not wait for it

    return BlockMethod


def check_stages(method: type[Method], options: Options) -> None:
    if options.stages is None:
        return
    stages = {stage.name: stage for stage in method.stages if stage.selectable}
    faults = [
        f'--stages: this method has no stage "{name}". {suggestion(name, list(stages))}'
        for name in options.stages
        if name not in stages
    ]
    first = [name for name, stage in stages.items() if stage.makes_bids]
    if not (faults or options.resume or {*first} & {*options.stages}):
        faults.append(f"--stages: these only improve on bids. Add {' or '.join(first)}.")
    if faults:
        raise InputError(faults)
