"""Where events and state are kept."""
