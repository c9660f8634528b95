"""The work that lies ahead, from the twin's futures: loads against capacity, and a timeline."""
