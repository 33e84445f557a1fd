"""The method table, and the options that adjust a method."""
