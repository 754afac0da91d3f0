"""Corrective plans: sensitivity, linear programme, AC check."""
