"""Reads an MES export as a shop's events: file, table, mapping, travelers, and then only what is new."""

from duecast.importing.export import Export, read_export
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.quality import QualityReport

__all__ = ["Export", "Mapping", "QualityReport", "read_export"]
