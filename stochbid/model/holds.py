"""Let terms of a model be held at given values, such as a position that has cleared."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList

from stochbid.devices.building import Term
from stochbid.model.inputs import add_parameters


def add_holds(m: ConcreteModel, terms: Sequence[Term]) -> None:
    """Bound each term by the parameter `held`: first the lower bounds, then the upper.

    `m.unheld` has the values of that parameter, as (2, terms), at which all are free.
    """
    m.unheld = np.repeat([[-np.inf], [np.inf]], len(terms), axis=1)
    bounds = add_parameters(m, "held", np.zeros(m.unheld.size))
    m.holds = ConstraintList()
    for k, term in enumerate(terms):
        least = bounds[k]
        most = bounds[len(terms) + k]
        own = (term.lower, term.upper) if term.is_variable_type() else (term,)
        if all(isinstance(bound, Real | None) for bound in own):
            for side, bound in enumerate(own):
                if bound is not None:
                    m.unheld[side, k] = bound
            term.bounds = least, most
        elif not term.is_fixed():
            m.holds.add((least, term, most))
