"""Proxies for the objects whose methods would demand real arrays."""
