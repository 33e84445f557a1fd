"""The iteration loop and its parts."""
