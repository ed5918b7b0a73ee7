"""The scenario set: from files, sampled from a forecast, or taken from history."""
