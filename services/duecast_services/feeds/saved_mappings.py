"""A shop's saved mappings: files beside its log, one for each layout of export."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from duecast.errors import DuecastError
from duecast.importing.parsing.mapping import Mapping, load_mapping
from duecast.orders import events as ev
from duecast.storage.sqlite_log import SqliteLog


class SavedMappings:
    """Reads and writes them, and puts back those that an import replaced."""

    def __init__(self, log: SqliteLog, shop: str) -> None:
        self._folder = log.path.parent / "mappings" / shop

    def path(self, layout: str) -> Path:
        return self._folder / f"{layout}.toml"

    def load(self) -> list[Mapping]:
        return [load_mapping(path) for path in sorted(self._folder.glob("[!.]*.toml"))]

    def save(self, mappings: Iterable[Mapping]) -> None:
        for mapping in self._unsaved(mappings):
            mapping.save(self.path(mapping.layout))

    def replacements(self, mappings: Iterable[Mapping]) -> tuple[ev.ReplacedMapping, ...]:
        """What `save` would write, and over what."""
        paths = ((mapping, self.path(mapping.layout)) for mapping in self._unsaved(mappings))
        return tuple(
            ev.ReplacedMapping(mapping.layout, _digest(mapping), path.read_bytes() if path.exists() else None)
            for mapping, path in paths
        )

    def put_back(self, replaced: ev.ReplacedMapping) -> Path | None:
        """Restore the file as it was before an import. Returns its path if it stays, being edited since."""
        path = self.path(replaced.layout)
        if not path.exists() or path.read_bytes() == replaced.before:
            return None
        with suppress(DuecastError):  # A file that cannot be read has been edited too.
            if _digest(load_mapping(path)) == replaced.digest:
                if replaced.before is None:
                    path.unlink()
                else:
                    path.write_bytes(replaced.before)
                return None
        return path

    def _unsaved(self, mappings: Iterable[Mapping]) -> list[Mapping]:
        """The last new one of each layout. Writing a saved one again would drop the user's comments."""
        saved = self.load()
        return list({mapping.layout: mapping for mapping in mappings if mapping not in saved}.values())


def _digest(mapping: Mapping) -> str:
    return ev.content_id(mapping)
