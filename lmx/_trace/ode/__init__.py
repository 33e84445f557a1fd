"""Models that call `odeint` or `solve_ivp`: tracing them, and checking their traces."""
