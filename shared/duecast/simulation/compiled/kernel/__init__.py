"""The compiled engine. `state` lays out its memory, and `entry` is the one function that Python calls."""
