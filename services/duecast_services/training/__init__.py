"""The training service: from a shop's log to better models."""
