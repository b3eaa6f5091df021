"""Sparse switching times for switched linear-quadratic problems, after De Marchi (2019)."""
