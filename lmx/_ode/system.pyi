from lmx._ode.layout import Layout

class OdeSystem:
    n: int
    directions: int
    layout: Layout
