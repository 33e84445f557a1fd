"""One record for each operation of a graph, with its value, its tangent and its kernel."""
