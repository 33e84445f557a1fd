"""When a run ends, and what its ending means."""
