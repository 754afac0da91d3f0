"""Faults and power swings in the phasor domain, from a network that pandapower has solved."""
