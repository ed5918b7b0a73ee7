"""The stages of a solve with `orders = "blocks"`, from cheap to dear."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.terms import MarketRules
from stochbid.market.block_prices import writable
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.shaping.design import design_orders
from stochbid.solver.best_so_far import Incumbent, Progress, solver_noise
from stochbid.solver.blocks.apart import bid_apart, can_bid_apart
from stochbid.solver.blocks.candidates import Candidates
from stochbid.solver.blocks.orders import best_orders, level_curves
from stochbid.solver.blocks.plans import (
    Plans,
    as_plans,
    one_by_one,
    solve_each_price,
    tried_everywhere,
)
from stochbid.solver.hedging.stages import QuickMethod
from stochbid.solver.options import Options
from stochbid.solver.recourse.cost_bids import cost_as_given
from stochbid.solver.recourse.repair import CannotFollowError
from stochbid.solver.rest import decide_rest
from stochbid.solver.run import optimize
from stochbid.solver.stages import Method, Stage

FEW_DISPATCHES = 1500
"""If so many dispatches try every plan on every scenario, the group is chosen on those costs.

Not so for past days: plans for each one's own weather would follow them too closely.
"""

_RESIDUALS = ("primal_residual", "dual_residual", "rho")


class BlockBase(Method):
    """What the stages of block orders share."""

    plans: Plans | None = None
    """Those from which a group has been chosen so far."""

    @cached_property
    def rules(self) -> MarketRules:
        assert self.problem.rules
        return self.problem.rules

    @cached_property
    def steered(self) -> Options:
        """For the run on the case's own scenarios, which alone users can steer."""
        return replace(self.ledger.options, checkpoint=None, resume=False, stages=None)

    @cached_property
    def plain(self) -> Options:
        """For all other runs."""
        unset: Any = dict.fromkeys(("rho", "rho_setter", "max_iterations"))
        method = "ef" if self.steered.method == "ef" else "ph"
        return replace(self.steered, method=method, extensions=(), ph_options={}, **unset)

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self.subproblems, self.plain)

    @cached_property
    def a_block_each(self) -> bool:
        """Whether the group has room for each price's own plan."""
        s = self.problem.scenarios
        return s.price_count <= self.rules.max_blocks and not s.linked

    @property
    def few_dispatches(self) -> bool:
        s = self.problem.scenarios
        return (2 * s.price_count + 1) * len(s) <= FEW_DISPATCHES and not s.made_up

    def run(self) -> None:
        self.subproblems.build_in_time()
        super().run()

    def orders(self, plans: Plans, costs: FloatArray | None = None) -> BidCurves:
        """The whole site bids by blocks, beside level curves."""
        idle = level_curves(np.zeros(self.problem.scenarios.periods), self.rules)
        return best_orders(self.problem, plans, lambda _: idle, costs)

    def costed(
        self, orders: BidCurves, tolerance: float, hint: FloatArray | None, rough: bool = False
    ) -> Incumbent | None:
        """With the user's variables decided to suit. None if some scenario cannot follow."""
        terms = self.problem, orders, (), self.plain, self.team, self.clock
        try:
            decided, _ = decide_rest(*terms)
        except CannotFollowError:
            return None
        found = cost_as_given(self.subproblems, decided, tolerance, hint, rough=rough)
        return found if found.cost < math.inf else None

    def offer(
        self, orders: BidCurves, hint: FloatArray | None = None, preferred: bool = False
    ) -> None:
        """`preferred` orders win if they prove the gap. So do any blocks, on a tie with none."""
        ledger = self.ledger
        best = ledger.incumbent
        assert orders.blocks is not None
        orders = replace(orders, blocks=writable(orders.blocks, self.rules))
        if (found := self.costed(orders, ledger.tolerance, hint)) is None:
            return
        tie = found.cost <= best.cost + solver_noise(found.scenario_costs)
        proves = found.cost - ledger.bound <= ledger.options.allowance(found.cost)
        if (preferred and proves) or (tie and orders.blocks and not best.curves.blocks):
            ledger.prefer(found)
        ledger.offer(found)


@dataclass(frozen=True)
class FirstBids(Stage[BlockBase]):
    """No blocks yet: the plan for a level day."""

    name = "first bids"
    makes_bids = True

    def applies(self, method: BlockBase) -> bool:
        return method.ledger.best is None

    def run(self, method: BlockBase) -> None:
        found = method.costed(method.orders(method.candidates.rough_base), math.inf, None, True)
        found = found or method.costed(self._fixed_bid(method), math.inf, None)
        if found:
            method.ledger.offer(found)

    def _fixed_bid(self, method: BlockBase) -> BidCurves:
        """One that every scenario can follow, where the plan for the usual weather is not."""
        rules = MarketRules(max_points=1, quantity_tick_kw=method.rules.quantity_tick_kw)
        design = method.team.together(lambda: design_orders(replace(method.problem, rules=rules)))
        options = replace(method.plain, method="ph")
        solution = optimize(design, QuickMethod, options, method.team, clock=method.clock)
        orders = level_curves(solution.curves.ends_kw[0], method.rules)
        return replace(orders, blocks=BlockGroup.empty(method.problem.site.horizon))


@dataclass(frozen=True)
class Group(Stage[BlockBase]):
    """Each block serves several prices."""

    name = "group"

    def applies(self, method: BlockBase) -> bool:
        return not method.a_block_each

    def run(self, method: BlockBase) -> None:
        method.plans = method.candidates.for_group_of(method.rules.max_blocks)
        method.offer(method.orders(method.plans))


@dataclass(frozen=True)
class EachPrice(Stage[BlockBase]):
    """Each price's own plan. Together they bound the cost of any orders."""

    name = "each price"

    def run(self, method: BlockBase) -> None:
        ledger = method.ledger

        def watch(line: Progress) -> None:
            if line.rho is not None:
                ledger.iteration += 1
                ledger.prove(line.lower_bound)
                ledger.record(line.stage, **{name: getattr(line, name) for name in _RESIDUALS})

        usable = method.a_block_each or method.few_dispatches
        subproblems = method.subproblems
        own = solve_each_price(subproblems, method.steered, only_bound=not usable, watch=watch)
        ledger.prove(own.bound)
        if usable:
            method.plans = (method.plans or method.candidates.base) + as_plans(subproblems, own)
        if method.plans and method.a_block_each:
            method.offer(method.orders(method.plans), own.switches)


@dataclass(frozen=True)
class EveryPlan(Stage[BlockBase]):
    name = "every plan at every price"

    def applies(self, method: BlockBase) -> bool:
        return method.plans is not None and method.few_dispatches

    def run(self, method: BlockBase) -> None:
        assert method.plans
        costs = tried_everywhere(method.subproblems, method.plans)
        method.offer(method.orders(method.plans, costs))


@dataclass(frozen=True)
class OneAtATime(Stage[BlockBase]):
    """Each price as a problem of its own, with all of hedging's stages."""

    name = "one price at a time"

    gap_share: float = 0.8
    """Of the allowed gap. The rest is for prices at which the exchange picks another's plan."""

    def applies(self, method: BlockBase) -> bool:
        by_hedging = method.steered.method == "ph"
        return method.a_block_each and by_hedging and not method.rules.quantity_tick_kw

    def run(self, method: BlockBase) -> None:
        options = replace(method.plain, gap=0.0, abs_gap=self.gap_share * method.ledger.allowance)
        own = one_by_one(method.subproblems, options)
        method.ledger.prove(own.bound)
        plans = method.candidates.base + as_plans(method.subproblems, own)
        method.offer(method.orders(plans), own.switches)


@dataclass(frozen=True)
class CurvesBeside(Stage[BlockBase]):
    """Made-up days show that prices beyond the scenarios matter, and curves answer those better."""

    name = "curves beside the group"
    despite_proof = True

    def applies(self, method: BlockBase) -> bool:
        wanted = method.problem.scenarios.made_up or not method.ledger.closed
        return bool(wanted) and can_bid_apart(method.problem)

    def run(self, method: BlockBase) -> None:
        for orders in bid_apart(method.subproblems, method.plain):
            method.offer(orders, preferred=bool(method.problem.scenarios.made_up and orders.blocks))


class BlockMethod(BlockBase):
    stages = (FirstBids(), Group(), EachPrice(), EveryPlan(), OneAtATime(), CurvesBeside())
