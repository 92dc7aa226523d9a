"""How large the difference between two runs is."""
