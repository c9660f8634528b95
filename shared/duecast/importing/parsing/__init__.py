"""From a table of text to the orders that it shows: which column is what, and what each cell says."""
