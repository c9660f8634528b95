"""One spelling for names that differ only in letter case, spaces, or what a spreadsheet does to numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from duecast import limits
from duecast.shop.names import name_key

_BLANKS = {"", "-", "null", "nan", "n/a", "#n/a", "\\n", "(null)", "(blank)"}
_ERROR = re.compile(r"#(REF|VALUE|NAME|DIV/0)[!?]|#{3,}")
_FLOAT = re.compile(r"\d+[.,]0|\d([.,]\d+)?E\+\d\d?")


def read_name(text: str) -> str | None:
    """The name in a cell. None for a blank; `ValueError` for what cannot be a name."""
    if text.lower() in _BLANKS:
        return None
    if len(text) > limits.NAME_LENGTH or _ERROR.fullmatch(text):
        raise ValueError(text)
    if _FLOAT.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        if number.adjusted() > 10 and len(number.as_tuple().digits) <= number.adjusted():
            raise ValueError(text)  # A spreadsheet has cut its last digits.
        return str(int(number)) if number == int(number) else text
    return text


class Spellings:
    """The spelling of each name of one kind.

    A stored name keeps its own, and a new one takes its commonest.
    """

    def __init__(self) -> None:
        self._by_key: dict[str, str] = {}
        self._stored: set[str] = set()

    def keep(self, name: str | None) -> None:
        """Take note of a stored name."""
        if name is not None and name not in self._stored:
            self._stored.add(name)
            self._by_key.setdefault(name_key(name), name)

    def is_stored(self, name: str) -> bool:
        return name in self._stored

    def settle(self, names: Iterable[str | None]) -> dict[str | None, str | None]:
        """The spelling to use for each of these."""
        counts = Counter(filter(None, names))
        spelled: dict[str | None, str | None] = {None: None}
        for name in sorted(counts, key=lambda n: (-counts[n], n.isupper() or n.islower(), n)):
            spelled[name] = name if name in self._stored else self._by_key.setdefault(name_key(name), name)
        return spelled
