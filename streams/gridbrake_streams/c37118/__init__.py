"""IEEE C37.118.2. Only `link` and `bridge` do any I/O."""
