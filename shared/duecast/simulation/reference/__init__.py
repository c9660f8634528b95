"""The SimPy engine, which defines how a shop behaves."""
