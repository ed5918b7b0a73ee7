"""The one place where mpi-sppy is imported, and its extensive form.

`ph.py` and its subclasses override private methods of mpi-sppy 0.14, which is why its minor
version is pinned.
"""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from pyomo.core import ConcreteModel

from stochbid.solver.runtime.ranks import start_mpi

with redirect_stdout(io.StringIO()):  # mpi-sppy announces itself when it is imported
    start_mpi()  # as that import would, but with our check of the launcher
    import mpisppy
    from mpisppy.convergers.converger import Converger
    from mpisppy.extensions.extension import Extension, MultiExtension
    from mpisppy.opt.ph import PH
    from mpisppy.scenario_tree import ScenarioNode
    from mpisppy.utils import sputils

__all__ = [
    "PH",
    "Converger",
    "Extension",
    "MultiExtension",
    "ScenarioNode",
    "extensive_form",
    "remarks",
]


@contextmanager
def remarks(shown: bool) -> Iterator[None]:
    """Show or hide the timed lines that mpi-sppy prints."""
    stream, mpisppy.tt_timer.ostream = mpisppy.tt_timer.ostream, sys.stdout if shown else None
    try:
        yield
    finally:
        mpisppy.tt_timer.ostream = stream


def extensive_form(
    prices: Sequence[int], weights: Sequence[float], create: Callable[[int], ConcreteModel]
) -> tuple[ConcreteModel, list[ConcreteModel]]:
    """One model of the scenarios `create(0), create(1), ...`, and those scenarios.

    Scenarios with the same price share their `nonants`, at one tree node for each price. All share
    `value_at_risk` if they have it. The objective `EF_Obj` is their weighted mean.
    """
    scenarios: list[ConcreteModel] = []

    def creator(name: str) -> ConcreteModel:
        k = int(name.removeprefix("scenario"))
        scenarios.append(m := create(k))
        m._mpisppy_probability = weights[k]
        m._mpisppy_node_list = [
            ScenarioNode(f"ROOT_{prices[k]}", 1.0, 2, m.day_ahead_cost, m.nonants, m)
        ]
        if m.component("value_at_risk") is not None:
            m._mpisppy_node_list.insert(0, ScenarioNode("ROOT", 1.0, 1, 0, [m.value_at_risk], m))
        return m

    names = [f"scenario{k}" for k in range(len(prices))]
    return sputils.create_EF(names, creator, suppress_warnings=True), scenarios
