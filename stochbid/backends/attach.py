"""Choose the back end that the options ask for."""

from typing import Protocol

from pyomo.core import ConcreteModel

from stochbid.backends.program import Program


class Choice(Protocol):
    @property
    def solver(self) -> str: ...
    @property
    def compiled(self) -> bool: ...


def attach_solver(model: ConcreteModel, options: Choice) -> Program:
    if options.compiled:
        from stochbid.backends.compiled import CompiledProgram

        return CompiledProgram(model)
    from stochbid.backends.pyomo_program import PluginProgram

    return PluginProgram(model, options.solver)


def attach_to_site(model: ConcreteModel, options: Choice | None) -> Program:
    """For one scenario's model, which is solved many times: the kernel, if it can be had."""
    from stochbid.backends.compiled import CompiledProgram
    from stochbid.backends.kernel.library import expected
    from stochbid.backends.kernel.program import KernelProgram

    if options and not options.compiled:
        return attach_solver(model, options)
    return KernelProgram(model) if expected() else CompiledProgram(model)


def check_solver(options: Choice) -> None:
    """Refuse a solver that Pyomo cannot find, before any work is done."""
    if not options.compiled:
        from stochbid.backends.pyomo_program import find_solver

        find_solver(options.solver)
