"""The twin service: it watches a shop's risk, and can run a simulated shop in a real one's place."""
