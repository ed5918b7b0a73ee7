"""Reserve that has been sold, and that devices must keep free together."""
