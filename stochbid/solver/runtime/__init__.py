"""MPI, time limits, signals, memory and checkpoints."""
