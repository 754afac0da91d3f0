"""Gridbrake: recognise a flow transfer, hold backup relays, and plan the relief."""
