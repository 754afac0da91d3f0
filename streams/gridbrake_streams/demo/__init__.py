"""One outage on a simulated grid, run without Gridbrake and with it."""
