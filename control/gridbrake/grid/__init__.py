"""The immutable grid model, its readers and tables, and its islands."""
