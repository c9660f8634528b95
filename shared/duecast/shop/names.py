"""The one key by which two spellings count as the same name."""

import re
import unicodedata

_GROUPED = re.compile(r"\d{1,3}([., ]\d{3})+")


_LOOSE_SPACE = re.compile(r"(?<!\d)\s+|\s+(?!\d)")  # "100 11" is not "1001 1".


def name_key(name: str) -> str:
    """What is left of a name without letter case, spaces, a final point, or leading zeros."""
    key = unicodedata.normalize("NFKC", name).casefold().rstrip(". ") or name
    if _GROUPED.fullmatch(key):
        key = re.sub(r"\D", "", key)
    elif " " in key:
        key = _LOOSE_SPACE.sub("", key)
    return key.lstrip("0") or key[:1] if key.isdecimal() else key
