"""What a lower bound bounds, in the words that stand beside it in every result."""

from stochbid.shaping.design import Design

ANY_ORDERS = "orders of any kind, on these scenarios"
SOME_CURVES = (
    "curves with the steps and price points that the bid was given, on its own scenarios (others "
    "may cost less)"
)
"""For a bound whose design is not at hand."""


def bound_scope(design: Design) -> str:
    """The orders of which none costs less than the bound. It reads on from "holds for"."""
    if design.problem.in_blocks:
        return ANY_ORDERS
    if design.choice.restriction:
        kind = design.choice.chosen
        return f"{kind} curves with these steps, on these scenarios (free curves may cost less)"
    if design.problem.rules is None:
        return "curves, on these scenarios"
    if design.space.limited_periods:
        return "curves with these price points, on these scenarios (other points may cost less)"
    return "curves within the market's rules, on these scenarios"
