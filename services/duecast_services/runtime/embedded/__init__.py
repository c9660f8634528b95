"""The embedded runtime: every service in one process, over a SQLite log."""
