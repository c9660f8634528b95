"""The open orders that a new one would put at risk."""
