"""When will an order be complete, and how sure is that? `quoter.Quoter` answers."""
