"""The `duecast` command."""
