"""The extensive form: every scenario and the first stage in one MILP, solved on the leader."""
