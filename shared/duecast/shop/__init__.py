"""The shop model and its rules. Nothing here does I/O."""
