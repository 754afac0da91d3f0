"""AC power flow, sensitivities and conductor heating."""
