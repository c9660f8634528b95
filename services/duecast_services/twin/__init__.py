"""The twin: it plays a shop in a real one's place, or shadows a real one."""
