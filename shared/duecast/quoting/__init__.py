"""From forecasts to quotes: the date to promise, its chance, its reason, and the risk to open orders."""
