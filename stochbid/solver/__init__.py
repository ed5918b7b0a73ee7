"""The extensive form, progressive hedging, their back ends and MPI."""
