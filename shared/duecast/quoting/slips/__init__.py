"""Why an order slipped: what has happened since its promise, and how much each thing has cost it."""
