"""Duecast: the dates that a job shop can promise."""
