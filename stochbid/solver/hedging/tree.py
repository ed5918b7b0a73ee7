"""The scenario tree as mpi-sppy sees it: `ROOT`, a node for each price, and the leaves."""

from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.solver.hedging.mpi_sppy import ScenarioNode
from stochbid.solver.recourse.subproblems import Subproblems


class _Names(list[str]):
    """mpi-sppy searches its list of nodes once for each scenario."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__(names)
        self._members = frozenset(self)

    def __contains__(self, name: object) -> bool:
        return name in self._members


class Tree:
    """Scenario `scen{p * W + w}` lies under the node `ROOT_{p}`. Making one is collective."""

    def __init__(self, subproblems: Subproblems) -> None:
        self._scenarios = scenarios = subproblems.problem.scenarios
        self._team, self._numbers = subproblems.team, subproblems.numbers
        self._knows_prices = subproblems.first_stage.knows_prices
        self._probabilities = scenarios.probabilities
        self.names = [f"scen{number}" for number in range(len(scenarios))]
        self.local_names = [self.names[number] for number in self._numbers.tolist()]
        self._nodes = nodes = [f"ROOT_{p}" for p in range(scenarios.price_count)]
        leaves = (f"{node}_{w}" for node in nodes for w in range(scenarios.weather_count))
        self.node_names = _Names(["ROOT", *nodes, *leaves])
        mine = np.full(len(self._numbers), self._team.rank)
        self.ranks = self._team.assemble(self._numbers, mine, len(scenarios)).astype(int).tolist()
        self._made: list[Any] = []

    def hang(self, m: ConcreteModel, row: int) -> ConcreteModel:
        """Make `m` the scenario of this rank's row, with each of its `nonants` at its node."""
        number = int(self._numbers[row])
        p = number // self._scenarios.weather_count
        likelihood = float(self._scenarios.price_probabilities[p])
        m.name, m._mpisppy_probability = self.names[number], float(self._probabilities[number])
        m._mpisppy_node_list = [
            ScenarioNode("ROOT", 1.0, 1, 0, list(compress(m.nonants, ~self._knows_prices)), m),
            ScenarioNode(
                self._nodes[p],
                likelihood,
                2,
                m.day_ahead_cost,
                list(compress(m.nonants, self._knows_prices)),
                m,
                None,
                None,
                "ROOT",
            ),
        ]
        return m

    def connect(self, comms: dict[str, Any], places: dict[str, dict[str, int]]) -> None:
        """Enter each of this rank's price nodes: its communicator, and its scenarios' ranks in it.

        Nodes on the same ranks share one. mpi-sppy would make one a node, and MPICH has 2,048.
        """
        team, count = self._team, self._scenarios.weather_count
        shared = {tuple(range(team.size)): team.comm}
        for p, node in enumerate(self._nodes):
            below = slice(p * count, (p + 1) * count)
            if team.rank not in (members := tuple(sorted(set(self.ranks[below])))):
                continue
            if members not in shared:
                everyone = team.comm.Get_group()
                shared[members] = team.comm.Create_group(group := everyone.Incl(members))
                self._made += [shared[members], group, everyone]
            comms[node] = shared[members]
            ranks = map(members.index, self.ranks[below])
            places[node] = dict(zip(self.names[below], ranks, strict=True))

    def disconnect(self) -> None:
        while self._made:
            self._made.pop().Free()
