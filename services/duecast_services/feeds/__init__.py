"""Ways in which an MES's records reach the log: files, a watched folder, a polled query."""
