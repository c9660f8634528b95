"""The workload service: from a shop's events to its loads."""
