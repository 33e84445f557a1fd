"""Running many problems of one shape."""
