"""A user's file as unpacked bytes, and as text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, cast

from zoo.data import limits
from zoo.errors import InputError
from zoo.messages import Message, note, option
from zoo.wording import listed, quoted

FileSource = str | os.PathLike | io.IOBase
ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_PACKED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
# Tables that come in parts: the part to give to a reader, and what the others may be.
_PARTS = {
    r".*\.dic": r".*\.(txt|csv|gz|sas|s[a-z]m?)",
    r".*\.cas": r".*\.(pop|ctl|geo|grd|prm)",
    r".*\.sas7bdat": r".*\.sas7bcat",
    r"(.*/)?Data\.csv": r"(.*/)?Info\.pdf",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other code pages look like when read as Windows-1252: runs of accented letters, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[a-z][À-ÞŠŒŽŸ]|[A-Za-z][‚ƒ„†‡ˆ‰‹˜›¡-©«¬¯±³µ¶¸¹¼-¿][a-z]|Ã[\xa0-¿]|[‚ƒ†‡ˆ‰‹˜›¢-¨¬¯±³¶¸¹¼-¾×÷][\xa1-ÿŠŒŽšœžŸ]"
)


@dataclass(frozen=True)
class File:
    """An input file. `path` is None where the content was unpacked or came from an open file.

    `beside` opens the file of a given name in the same folder or zip archive, if there is one, and nothing else.
    """

    name: str
    content: bytes
    suffix: str
    path: Path | None = None
    beside: Callable[[str], "File | None"] = field(default=lambda name: None, compare=False)

    @property
    def stem(self) -> str:
        """The name that the parts of one export share."""
        return PurePosixPath(_PACKED.sub("", self.name)).stem


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Turn whatever another library's reader raises on a damaged file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip()[:200] or type(error).__name__
        raise InputError(f"{name} could not be read as {kind}; it may be damaged or cut short ({cause}).") from error


def open_file(source: FileSource) -> File:
    """Read a path or an open file, and undo gzip, bzip2 or xz compression."""
    return _decompressed(_from_stream(source) if isinstance(source, io.IOBase) else _from_path(source))


def _decompressed(file: File) -> File:
    for magic, opener in _COMPRESSIONS.items():
        if file.content.startswith(magic):
            with reading(file.name, "a compressed file"), opener(io.BytesIO(file.content)) as stream:
                content = _unpack(file.name, stream)
            suffix = PurePosixPath(_PACKED.sub("", file.name.lower())).suffix
            file = replace(file, content=content, suffix=suffix, path=None)
            break
    if not file.content or file.content.isspace():
        raise InputError(f"{file.name} is empty.")
    return file


def _unpack(name: str, stream: io.BufferedIOBase) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(1 << 24):
        pieces.append(piece)
        size += len(piece)
        limits.check_unpacked(name, size)
    return b"".join(pieces)


def _from_stream(stream: io.IOBase) -> File:
    name = Path(str(getattr(stream, "name", "The file"))).name
    with reading(name, "a file"):
        content = cast(IO, stream).read(limits.FILE_BYTES + 1)
    limits.check_file(name, len(content))
    return File(name, content.encode() if isinstance(content, str) else content, Path(name).suffix.lower())


def _from_path(source: str | os.PathLike) -> File:
    if "://" in str(source):
        raise InputError(f"{quoted(str(source))} is an address. Download the file, and give its path.")
    try:
        path = Path(source).expanduser()
        if path.is_dir():
            raise InputError(f"{source} is a folder. Give the path of a file.")
        limits.check_file(path.name, path.stat().st_size)
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else _unpack(path.name, stream)
    except FileNotFoundError:
        raise InputError(f"The file {source} does not exist.") from None
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"The file {quoted(str(source))} cannot be opened: {error}.") from None
    return File(path.name, content, path.suffix.lower(), path, lambda name: _in_folder(path, name))


def _in_folder(path: Path, name: str) -> File | None:
    """The name may come from a file's content, so neither it nor a link may lead out of the folder."""
    stem, dot, suffix = name.rpartition(".")
    try:
        folders = (path.parent.resolve(), path.resolve().parent)
        for other in (path.with_name(name), path.with_name(stem + dot + suffix.upper())):
            if other.is_file() and other.resolve().parent in folders:
                break
        else:
            return None
    except (OSError, ValueError):
        return None
    return open_file(other) if other.stat().st_size else None


def zip_members(file: File) -> list[str]:
    """The names of the files in a zip archive, once its unpacked size has been checked."""
    with reading(file.name, "a zip archive"), zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        entries = archive.infolist()
    limits.check_unpacked(file.name, sum(entry.file_size for entry in entries))
    names = [entry.filename for entry in entries if not entry.is_dir()]
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


def unzipped(file: File) -> File:
    """The one file or table in parts inside a zip archive. Any other file, such as a workbook, as it is."""
    members = zip_members(file) if file.content.startswith(ZIP) else []
    by_name = {PurePosixPath(member).name.lower(): member for member in members}

    def extracted(name: str) -> File | None:
        if (member := by_name.get(name.lower())) is None:
            return None
        with reading(file.name, "a zip archive"), zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            path = PurePosixPath(member)
            return _decompressed(File(path.name, archive.read(member), path.suffix.lower(), beside=extracted))

    leading = members[0] if len(members) == 1 else leading_part(members)
    inner = extracted(PurePosixPath(leading).name) if leading else None
    return file if inner is None else replace(inner, name=file.name) if len(members) == 1 else inner


def leading_part(names: Collection[str]) -> str | None:
    """The file to give to a reader, if these are the parts of one table."""
    for leading, other in _PARTS.items():
        rest = [name for name in names if not re.fullmatch(other, name, re.IGNORECASE)]
        if len(rest) == 1 and re.fullmatch(leading, rest[0], re.IGNORECASE):
            return rest[0]
    return None


def choose_part(file: File, names: list[str], wanted: str | None, kind: str, argument: str) -> str:
    """Pick a sheet, layer or object: the one that `argument` names, else the only one."""
    if not names:
        raise InputError(f"{file.name} holds no {kind}.")
    if wanted is None:
        if len(names) > 1:
            raise InputError(
                f"{file.name} holds more than one {kind}: {listed(names, 20)}. Choose with ", option(argument), "."
            )
        return names[0]
    for name in sorted(names, key=lambda name: name != str(wanted)):
        if name.strip().casefold() == str(wanted).strip().casefold():
            return name
    raise InputError(
        f"{file.name} has no {kind} named {quoted(wanted)}. Choose ", option(argument), f" from {listed(names, 20)}."
    )


def as_utf8(file: File, encoding: str | None) -> bytes:
    """The file's text as UTF-8 with plain line ends.

    A byte-order mark decides the file's encoding; else it is UTF-8, `encoding` or Windows-1252, in that order.
    """
    limits.check_memory(f"Reading {file.name}", len(file.content) * limits.MEMORY_PER_TEXT_BYTE)
    content = file.content
    has_zeros = b"\x00" in content
    if has_zeros or not content.isascii():
        content = _decoded(file, encoding).lstrip("\ufeff").encode(errors="replace")
        has_zeros = b"\x00" in content
    content = content.rstrip(b"\x1a\x00")
    if has_zeros and b"\x00" in content:
        raise InputError(f"{file.name} is not text, nor in any other format that can be read here. Save it as CSV.")
    if b"\r" in content:
        windows = content.count(b"\r") == content.count(b"\r\n")
        content = content.translate(None, b"\r") if windows else re.sub(rb"\r\r?\n|\r", b"\n", content)
    return content


def opening(file: File) -> str:
    """The first few thousand characters, enough to know a layout by. Letters beyond ASCII may be wrong."""
    start = file.content[:8192]
    return start.decode(_marked_encoding(start) or "utf-8", errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(file: File, encoding: str | None) -> str:
    marked = _marked_encoding(file.content)
    try:
        return file.content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{file.name} starts as {marked} but is damaged at byte {error.start:,}.") from None
    if b"\x00" in file.content:
        return file.content.decode("latin-1")  # binary, which the caller refuses
    try:
        text = file.content.decode(encoding or "cp1252")
    except (UnicodeError, LookupError):
        text = None
    advice = Message(
        "Give its code page, such as ",
        option("encoding", "cp1250"),
        ", 'cp1251', 'cp850' or 'mac_roman', or save it as UTF-8.",
    )
    if text is None or (encoding is None and _NOT_WESTERN.search(text)):
        raise InputError(f"{file.name} is not in the encoding UTF-8 or {encoding or 'Windows-1252'}. ", advice)
    if encoding is None and (found := re.search(r"[^\x00-\x7f]\w*", text)):
        before = re.split(r"\W", text[max(found.start() - 30, 0) : found.start()])[-1]
        note(
            f"{file.name} is not UTF-8, and was read as Windows-1252. If {quoted(before + found[0])} looks wrong, "
            "give ",
            option("encoding"),
            ".",
        )
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 20:
            return encoding
    return None
