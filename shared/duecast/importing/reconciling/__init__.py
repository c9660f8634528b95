"""Sets an export's orders against the stored ones, and writes the events that make up the difference."""
