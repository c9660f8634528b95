"""A shop's definition, worked out from its history without simulation."""

from duecast.estimation.findings import Findings, calibrate, examine

__all__ = ["Findings", "calibrate", "examine"]
