"""Studies that evaluate one grid many times: sweeps and switch placement."""
