"""The API, one module per topic."""
