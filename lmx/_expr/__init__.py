"""Expression graphs on vectors: building, differentiating and evaluating them."""
