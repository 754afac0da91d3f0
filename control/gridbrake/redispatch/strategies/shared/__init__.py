"""Helpers that several strategies use."""
