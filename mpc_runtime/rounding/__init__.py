"""Rounding of relaxed weights to a legal schedule, on the same C that the controller runs."""
