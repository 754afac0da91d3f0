"""A grid to try Gridbrake on. pandapower solves it; only the message types are shared."""
