"""The one error that users are meant to see."""


class DuecastError(ValueError):
    """Something that the user can put right. The message names the cause and the place."""
