"""Measurements that are commands, because tests assert on no times."""
