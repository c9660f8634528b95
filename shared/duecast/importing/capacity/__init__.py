"""Sheets of downtime, overtime, shutdowns and absences: from their columns to capacity changes."""
