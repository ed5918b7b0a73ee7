"""Choose the back end that the options ask for."""

from pyomo.core import ConcreteModel

from stochbid.solver.options import Options
from stochbid.solver.program import Program


def attach_solver(model: ConcreteModel, options: Options) -> Program:
    if options.compiled:
        from stochbid.solver.compiled import CompiledProgram

        return CompiledProgram(model)
    from stochbid.solver.plugin import PluginProgram

    return PluginProgram(model, options.solver)


def check_solver(options: Options) -> None:
    """Refuse a solver that Pyomo cannot find, before any work is done."""
    if not options.compiled:
        from stochbid.solver.plugin import find_solver

        find_solver(options.solver)
