"""The period relaxation of a rank's scenarios, and the duals at which it stands."""

import numpy as np

from stochbid.solver.bounds.gamma_shares import within_budget
from stochbid.solver.bounds.period.links import Links
from stochbid.solver.bounds.period.offers import Pricing
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.recourse.subproblems import Subproblems


class Relaxation:
    """It starts from the duals of hedging's LPs, where its bound is about theirs or better.

    Prices that clear the same quantity form one `level` of a period's curve.
    """

    def __init__(self, hedging: Hedging) -> None:
        subproblems, problem = hedging.subproblems, hedging.problem
        self.team, self.clock, self.problem = hedging.team, subproblems.clock, problem
        if not subproblems.options.compiled:  # not every Pyomo solver gives duals
            options = subproblems.options.on_highs()
            subproblems = Subproblems(subproblems.design, options, self.team, self.clock)
        model, multipliers = subproblems.first.model, hedging.bound_multipliers()
        inputs = subproblems.inputs
        self.links = Links(model, problem.site, inputs)
        self.pricing = Pricing(self.links, inputs)
        lp_duals = subproblems.duals(multipliers, np.array(self.links.sources, dtype=np.int64))
        self.duals, shares = self.links.starting_duals(lp_duals)
        self.budgets = problem.budgets(subproblems.numbers)[:, None]
        self.shares = within_budget(shares, self.budgets)
        self.weights, self.price = hedging.weights[subproblems.numbers], subproblems.price

        self.space = space = subproblems.design.space
        positions = (space.point + space.share).T
        self.level = np.array([np.unique(row, return_inverse=True)[1] for row in positions]).T
        stepped = not space.share.any()
        self.tick_kw = space.tick_kw if stepped else None
        self.rates = np.zeros(self.level.shape) if stepped else hedging.by_price(multipliers)
        """A chain of levels knows (13), but not that a linear curve is straight between its
        points. That is priced with hedging's multipliers."""
