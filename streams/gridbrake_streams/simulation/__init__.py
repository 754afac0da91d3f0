"""A grid to try Gridbrake on. pandapower solves it; only messages and Subscriber are shared."""
