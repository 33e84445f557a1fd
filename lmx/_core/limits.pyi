class Limits:
    nfev: int
    njev: int
    nit: int
