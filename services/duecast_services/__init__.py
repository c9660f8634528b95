"""The services, the two runtimes that carry them, and the command line."""
