"""Imports each export that appears in a folder, or changes there. It only reads the folder."""

import logging
import re
from pathlib import Path

from duecast.errors import DuecastError
from duecast.importing import Mapping
from duecast.storage.messages import dead_letter, encode
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.feeds.polling import Feed, SettingError

logger = logging.getLogger(__name__)

_NOT_YET = re.compile(
    r"(?i)^[.~]|\.(tmp|temp|part|partial|filepart|crdownload|lock)$|^(thumbs\.db|desktop\.ini)$"
)

Stamp = list[int]  # The time of a file's last change, and its size.


class FolderFeed(Feed):
    """A watched folder. A file is read once it has stayed the same from one look to the next.

    Each file is an import that can be undone. `all_open_orders` says that each lists all open orders.
    """

    def __init__(
        self,
        log: SqliteLog,
        shop: str,
        timezone: str | None,
        given: Mapping,
        folder: Path,
        all_open_orders: bool = False,
    ) -> None:
        if folder.resolve() == log.path.parent.resolve():
            raise SettingError(f"{folder} is the data folder: watch another")
        super().__init__(log, shop, timezone, given, str(folder.resolve()).encode(errors="replace"))
        self.target.undoable, self.target.reconciler.all_open = True, all_open_orders
        self.folder = folder
        self.refused: dict[str, Stamp] = {}
        self._done: dict[str, Stamp] = self.saved_progress() or {}
        self._seen: dict[str, Stamp] = {}
        self._settings: object = None

    def look(self) -> list[Path]:
        """The files that are ready, oldest first."""
        paths = {_name(path): path for path in self.folder.iterdir() if not _NOT_YET.search(path.name)}
        stamps = {name: _stamp(path) for name, path in paths.items()}
        before = self._seen
        self._seen = {name: stamp for name, stamp in stamps.items() if stamp}
        self._done = {name: stamp for name, stamp in self._done.items() if name in self._seen}
        return [
            paths[name]
            for name, stamp in sorted(self._seen.items(), key=lambda item: item[::-1])
            if stamp == before.get(name) and stamp not in (self._done.get(name), self.refused.get(name))
        ]

    def poll(self) -> None:
        settings = self.target.saved_mappings(), self.log.configured(self.target.shop)
        if settings != self._settings:  # What was refused may be readable now.
            self._settings, self.refused = settings, {}
        locked = None
        for path in self.look():
            try:
                self._import(path)
            except OSError as error:  # On Windows, a file is locked while it is written.
                locked = error
        if locked:
            raise locked

    def _import(self, path: Path) -> None:
        """Store a file, or record its refusal, unless it changed while it was read."""
        name = _name(path)
        stamp, importer = self._seen[name], self.target.importer(self.given)
        try:
            importer.add_file(path)
            export = importer.finish()
        except DuecastError as error:
            if _stamp(path) == stamp:
                letter = encode({"file": name, "changed_ns": stamp[0], "bytes": stamp[1]})
                self.log.append([dead_letter(self.target.shop, "feed", str(error), letter)])
                self.refused[name] = stamp
                logger.error("refused: %s", error)
            return
        if _stamp(path) == stamp:
            links = self.target.suggested_links(export)
            self.store(name, export, self._done | {name: stamp})
            self._done[name] = stamp
            for warning in export.report.warnings:
                logger.warning("%s: %s", name, warning)
            for link in links:
                logger.warning("%s: order %s seems to be the offer %s", name, link.order, link.offer)
            for note in export.report.notes:
                logger.info("%s: %s", name, note)


def _name(path: Path) -> str:
    return path.name.encode(errors="backslashreplace").decode()


def _stamp(path: Path) -> Stamp | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return [found.st_mtime_ns, found.st_size] if path.is_file() else None
