"""What the benchmarks set stochbid against."""
