"""The one error that users are meant to see."""


class DuecastError(ValueError):
    """Something that the user can put right. The message names the cause and the place."""


def plainly(error: Exception) -> str:
    """One of msgspec's messages, in the shop's words where it has them."""
    return (
        str(error)
        .replace("Invalid RFC3339 encoded datetime", "Expected a time such as 2025-07-01T08:00:00Z")
        .replace("Expected `array` of length >= 1 - at `$.steps`", "The routing is empty - at `$.steps`")
    )
