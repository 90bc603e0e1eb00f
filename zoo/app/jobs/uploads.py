"""Users' files. An upload is a folder with a random name, holding one file or the parts of a map or table."""

import re
import secrets
import shutil
from collections.abc import Collection
from pathlib import Path

from zoo.data.formats.files import leading_part
from zoo.errors import InputError
from zoo.wording import listed

_KEY = re.compile(r"[0-9a-f]{32}")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)  # not files, on Windows
_LEADING = (".shp", ".tab", ".mif")  # formats that come in parts


def safe_name(name: str) -> str:
    """A file name as near to `name` as every system allows, with no folder in it."""
    last = re.split(r"[/\\]", name)[-1]
    plain = "".join(c if c.isprintable() and c not in '<>:"|?*' else "_" for c in last)
    short = plain.encode()[-200:].decode(errors="ignore").strip(". ") or "file"
    return f"_{short}" if _DEVICE.match(short) else short


class Uploads:
    def __init__(self, root: Path) -> None:
        self.root = root
        root.mkdir(exist_ok=True)

    def begin(self) -> str:
        """The key of a new, empty upload."""
        key = secrets.token_hex(16)
        (self.root / key).mkdir()
        return key

    def folder(self, key: str) -> Path:
        if not (isinstance(key, str) and _KEY.fullmatch(key) and (self.root / key).is_dir()):
            raise InputError("An uploaded file is no longer there. Choose it again.")
        return self.root / key

    def size(self, key: str) -> int:
        return sum(file.stat().st_size for file in self.folder(key).iterdir())

    def file(self, key: str) -> Path:
        """The file to give to a reader."""
        files = sorted(self.folder(key).iterdir())
        if part := leading_part([file.name for file in files]):
            return self.folder(key) / part
        leading = [file for file in files if file.suffix.lower() in _LEADING] or files
        if len(leading) != 1:
            names = listed([file.name for file in files])
            raise InputError(
                "Choose one file, or the parts of one shapefile (.shp, .shx, .dbf, .prj), "
                f"SEER*Stat export (.txt, .dic) or SaTScan study (.cas, .pop), not {names}."
            )
        return leading[0]

    def remove(self, keys: Collection[str]) -> None:
        for key in filter(_KEY.fullmatch, keys):
            shutil.rmtree(self.root / key, ignore_errors=True)

    def keys(self) -> set[str]:
        return {folder.name for folder in self.root.iterdir()}
