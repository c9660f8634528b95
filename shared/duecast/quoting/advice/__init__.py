"""What it would take to meet a date: for an enquiry, for an open order, and for the whole shop."""
