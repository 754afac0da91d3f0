"""PSS/E and CGMES models, as pypowsybl reads and solves them."""
