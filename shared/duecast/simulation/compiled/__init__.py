"""The Numba engine, which must agree with the reference engine, and plays the twin's futures."""
