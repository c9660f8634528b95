"""The negotiation service: from a forecast to a decision."""
