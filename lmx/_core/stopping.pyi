class Stopping:
    quantity: float
    threshold: float
