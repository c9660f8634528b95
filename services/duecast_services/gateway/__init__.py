"""HTTP in and out: events, quotes, and the planner's page."""
