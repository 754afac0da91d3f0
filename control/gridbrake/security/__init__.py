"""N-1 screening, the preventive dispatch, the playbook and the way back."""
