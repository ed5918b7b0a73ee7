"""The shape of the curves: their points, how far they respond to price, and their tails."""
