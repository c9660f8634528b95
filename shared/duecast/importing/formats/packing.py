"""Opens a file, or the files packed in it, as streams of bounded size. The content tells the format."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from duecast import limits
from duecast.errors import DuecastError

CHUNK = 2**20
_DEPTH = 3
_MEMBERS = 1_000
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_NO_EXPORT = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.|readme|licen[sc]e)|\.(pdf|md|html?|png|jpe?g|docx?|json)$|/$"
)
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)


class Source(NamedTuple):
    """A file that is packed no further, unless it is a workbook. It can be opened any number of times."""

    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int

    def head(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def chunks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from iter(partial(stream.read, CHUNK), b"")


def unpack(path: Path) -> list[Source]:
    """The file itself, or the exports that are packed in it."""
    if not path.is_file():
        raise DuecastError(f"{path}: " + ("this is not a file" if path.exists() else "there is no such file"))
    size = path.stat().st_size
    if size > limits.UPLOAD_BYTES:
        raise DuecastError(f"{path.name} is larger than {limits.UPLOAD_BYTES >> 20} MB: split it by date")
    source = Source(os.fsencode(path.name).decode(errors="replace"), lambda: path.open("rb"), size)
    source.head()  # A file that may not be read is not a damaged archive.
    try:
        return list(_Unpacker().sources(source, _DEPTH))
    except DuecastError:
        raise
    except _DAMAGE as error:
        raise DuecastError(f"{path.name} is a damaged, unfinished or encrypted archive: {error}") from None


def members(source: Source) -> list[Source]:
    """The files in a zip archive, with the sizes that it claims for them."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        entries = archive.infolist()
    if len(entries) > _MEMBERS:
        raise DuecastError(f"{source.name} holds more than {_MEMBERS:,} files")
    return [Source(entry.filename, partial(_member, source, entry), entry.file_size) for entry in entries]


class _Unpacker:
    """Unpacks everything once without keeping it, so that no later step meets damage or a bomb."""

    def __init__(self) -> None:
        self.left = limits.DECOMPRESSED_BYTES

    def sources(self, source: Source, depth: int) -> Iterator[Source]:
        """The exports in a source, which may be packed `depth` times over."""
        head = source.head()
        opener = next((opener for magic, opener in _STREAMS.items() if re.match(magic, head)), None)
        if not opener and not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield source
        elif depth == 0:
            raise DuecastError(f"{source.name} is packed more than {_DEPTH} times over")
        elif opener:
            inner = source._replace(open=partial(_decompressed, source, opener))
            yield from self.sources(self._measured(inner, source.name), depth - 1)
        else:
            yield from self._archive(source, depth)

    def _archive(self, source: Source, depth: int) -> Iterator[Source]:
        inside = members(source)
        self._check(sum(member.size for member in inside), source.name)
        inside = [self._measured(member, source.name) for member in inside]
        if any(member.name in ("[Content_Types].xml", "xl/workbook.xml", "mimetype") for member in inside):
            yield source
            return
        exports = [member for member in inside if not _NO_EXPORT.search(member.name)]
        if not exports:
            raise DuecastError(f"{source.name} holds no export")
        for member in exports:
            name = f"{source.name}/{PurePosixPath(member.name).name}"
            yield from self.sources(member._replace(name=name), depth - 1)

    def _measured(self, source: Source, archive: str) -> Source:
        """The source with its true size, which counts against the limit."""
        size = 0
        for chunk in source.chunks():
            size += len(chunk)
            self._check(size, archive)
        self.left -= size
        return source._replace(size=size)

    def _check(self, size: int, archive: str) -> None:
        if size > self.left:
            raise DuecastError(f"{archive} unpacks to more than {limits.DECOMPRESSED_BYTES >> 20:,} MB")


@contextmanager
def _decompressed(source: Source, opener: Callable[..., Any]) -> Iterator[IO[bytes]]:
    with source.open() as stream, opener(stream) as inner:
        yield inner


@contextmanager
def _member(source: Source, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    # With other methods, zipfile unpacks a whole block at once, however large it becomes.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DuecastError(f"{source.name} is not packed with zip's usual method, deflate: unpack it first")
    with source.open() as stream, zipfile.ZipFile(stream) as archive, archive.open(entry) as inner:
        yield inner
