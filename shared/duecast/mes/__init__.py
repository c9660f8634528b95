"""Reads an MES export as a shop's events: file, table, mapping, travelers, and then only what is new."""

from duecast.mes.export import Export, read_export
from duecast.mes.mapping import Mapping
from duecast.mes.quality import Report

__all__ = ["Export", "Mapping", "Report", "read_export"]
