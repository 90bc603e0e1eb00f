"""Changes of id: which old id has which new one, and each file's ids after them."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from zoo.data.formats.delimited import split
from zoo.data.formats.files import FileSource, as_utf8, open_file, unzipped
from zoo.data.formats.map_files import PARQUET
from zoo.data.formats.rfiles import is_r_file
from zoo.data.formats.tables import FileOptions, load_table, named_columns
from zoo.data.formats.workbooks import is_workbook, read_sheet
from zoo.data.values.ids import MOST, as_text, loose, match, plain
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import counted, joined, listed, quoted

_OLD = re.compile(r"\b(old|from|former|before|alt|ancien\w*|anti[gc]\w*|anterior|oud|vecchi\w)\b")
_NEW = re.compile(r"\b(new|to|current|after|neu|nouve\w*|nuev\w|nov[oa]|nieuw|nuov\w)\b")


class Renaming:
    """Gives any file's ids their new names, and judges at the end whether that made sense."""

    def __init__(self, source: object, encoding: str | None = None) -> None:
        pairs = [] if source is None else _pairs(source, encoding)
        spelling = {loose(label): label for pair in reversed(pairs) for label in pair}
        self._ids = list(spelling.values())
        self._next = _steps([(spelling[loose(old)], spelling[loose(new)]) for old, new in pairs])
        self._last = _ends(self._next)
        self._held: list[set[str]] = []

    def __call__(self, labels: Sequence[str]) -> list[str]:
        """Each label's new id. A new id that is among the labels keeps their spelling."""
        own = self._own(labels)
        spelled = {id_: label for label, id_ in own.items()}
        new = {label: spelled.get(self._last[id_], self._last[id_]) for label, id_ in own.items() if id_ in self._last}
        return [new.get(label, label) for label in labels]

    def _own(self, labels: Sequence[str]) -> dict[str, str]:
        """Those of the labels that the renaming mentions, each with its spelling there."""
        distinct = list(dict.fromkeys(labels)) if self._next else []
        found = match(distinct, self._ids, one_to_one=False, share=MOST)
        return {label: self._ids[at] for label, at in zip(distinct, found) if at >= 0}

    def record(self, labels: Sequence[str]) -> None:
        """Remember one file's ids, for `check`."""
        self._held.append(set(self._own(labels).values()))

    def with_old_ids(self, areas: Sequence[str]) -> list[str]:
        """The areas, and the other ids by which a file may know them."""
        held = set(self._own(areas).values())
        return [*areas, *(old for old, new in self._last.items() if new in held and old not in held)]

    def check(self) -> None:
        """Once every file has been recorded: say what was done, and refuse a renaming that cannot be what was meant."""
        if not self._next:
            return
        held = set().union(*self._held)
        if not (used := [old for old in self._next if old in held]):
            raise InputError(
                option("rename"),
                f" changes nothing: no file has any of its old ids, such as {listed(self._next, 3)}. It takes each old "
                "id first, and then the new one.",
            )
        for old, middle in self._next.items():
            chain = old, middle, self._next.get(middle)
            patterns = {tuple(id_ in ids for id_ in chain) for ids in self._held}
            if patterns >= {(True, True, False), (False, True, True)}:
                raise InputError(
                    option("rename"),
                    f" has {' → '.join(map(quoted, chain))}, which would make them one area, but {quoted(middle)} "
                    "seems to mean one area in one file and another in the next. Change such ids in the file itself.",
                )
        changes = joined(f"{quoted(old)} → {quoted(self._last[old])}" for old in used)
        unused = [old for old in self._next if old not in held]
        rest = f" No file has {listed(unused)}." if unused else ""
        note(option("rename"), f" changed {counted(len(used), 'id')}: {changes}.{rest}")


def _steps(pairs: list[tuple[str, str]]) -> dict[str, str]:
    steps: dict[str, str] = {}
    for old, new in pairs:
        if steps.setdefault(old, new) != new:
            raise InputError(
                option("rename"),
                f" gives {quoted(old)} two new ids, {quoted(steps[old])} and {quoted(new)}, but its counts cannot be "
                f"shared out. If the area was split, give its parts the id {quoted(old)}.",
            )
    return {old: new for old, new in steps.items() if old != new}


def _ends(steps: dict[str, str]) -> dict[str, str]:
    """Where each old id's chain of changes ends."""
    ends: dict[str, str] = {}
    for id_ in steps:
        path: dict[str, None] = {}
        while id_ in steps and id_ not in ends:
            if id_ in path:
                raise InputError(
                    option("rename"),
                    f" goes round in a circle through {listed(path)}. It applies to every file alike, so it cannot "
                    "swap ids. Correct them in the file that has them wrong.",
                )
            path[id_] = None
            id_ = steps[id_]
        ends |= dict.fromkeys(path, ends.get(id_, id_))
    return ends


def _pairs(source: object, encoding: str | None) -> list[tuple[str, str]]:
    if isinstance(source, Mapping | pd.Series):
        pairs = [
            (as_text(old), as_text(new))
            for old, news in source.items()
            for new in (news if pd.api.types.is_list_like(news) else [news])
        ]
    elif isinstance(source, pd.DataFrame | FileSource):
        pairs = _from_rows(*_rows(source, encoding))
    else:
        raise InputError(
            option("rename"), f" must be a mapping from old id to new, or a table, not a {type(source).__name__}."
        )
    if halves := [old or new for old, new in pairs if bool(old) != bool(new)]:
        raise InputError(option("rename"), f" has nothing beside {listed(halves)}. Each needs an old id and a new one.")
    return [pair for pair in pairs if all(pair)]


def _rows(source: pd.DataFrame | FileSource, encoding: str | None) -> tuple[list[list[str]], bool]:
    """The rows as text, and whether the first is known to be the heading."""
    if isinstance(source, pd.DataFrame):
        frame = named_columns(source)
    else:
        file = unzipped(open_file(source))
        if not (is_r_file(file) or file.content.startswith(PARQUET) or file.suffix == ".dbf"):
            grid = read_sheet(file, None, "rename") if is_workbook(file) else split(file.name, as_utf8(file, encoding))
            return [list(map(as_text, row)) for row in grid.cells.to_numpy()], False
        frame = load_table(source, FileOptions(encoding=encoding)).frame
    return [list(map(as_text, row)) for row in (frame.columns, *frame.astype(object).to_numpy())], True


def _from_rows(rows: list[list[str]], has_heading: bool) -> list[tuple[str, str]]:
    """A first row that may be a pair is kept as one: a heading is no area's id, so it changes nothing."""
    if not has_heading:
        rows = rows[next((at for at, row in enumerate(rows) if sum(map(bool, row)) > 1), 0) :]
    columns = [at for at, cells in enumerate(zip(*rows)) if any(cells)]
    old, new = ([at for at in columns if words.search(plain(rows[0][at]))] for words in (_OLD, _NEW))
    if len(old) == len(new) == 1 and old != new and (has_heading or len(columns) > 2 or _are_headings(rows[0])):
        columns, has_heading = old + new, True
    if len(columns) != 2:
        raise InputError(
            option("rename"),
            f" needs two columns, an old id and its new one, but has {len(columns)}. Or head two 'old' and 'new'.",
        )
    pairs = [(row[columns[0]], row[columns[1]]) for row in rows]
    is_coded = [any(char.isdigit() for char in old[:1] + new[:1]) for old, new in pairs]
    return pairs[1:] if has_heading or (not is_coded[0] and any(is_coded)) else pairs


def _are_headings(row: list[str]) -> bool:
    """Whether the cells differ only in the words for old and new, as 'New Town' and 'Old Bridge' do not."""
    return len({_NEW.sub("", _OLD.sub("", plain(cell))).strip() for cell in row if cell}) == 1
