"""Fault evidence, transfer recognition and block leases."""
