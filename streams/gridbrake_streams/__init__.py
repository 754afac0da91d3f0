"""Everything of Gridbrake that touches the outside: streams, metrics, the command line."""
