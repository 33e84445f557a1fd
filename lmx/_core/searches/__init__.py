"""The ways of finding the next point, and their parts."""
