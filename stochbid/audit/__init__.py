"""Check and cost a solution again, apart from the optimisation model."""
