"""Choose an exclusive group of block orders, and the curves that are bid beside it."""
