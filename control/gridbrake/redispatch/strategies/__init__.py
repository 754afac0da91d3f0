"""The ways of choosing a plan, one to a module."""
