"""Two engines for one shop model: the SimPy twin, which defines it, and a compiled kernel."""
