"""A first choice of columns, for the user to confirm."""

import contextlib
from dataclasses import replace

from zoo.app.jobs.recipes import Source
from zoo.app.workspace import Workspace
from zoo.data import guess_columns
from zoo.data.values.roles import ROLES
from zoo.errors import InputError

MOST_TRIES = 4


def with_guessed_columns(workspace: Workspace, source: Source) -> Source:
    """The source with the columns that their names suggest. A table that cannot be read has none."""
    options = {name: value for name, value in source.options.items() if name not in (*ROLES, "strata")}
    if "table" in source.files:
        with contextlib.suppress(InputError):
            options |= dict.fromkeys(ROLES, "") | {"strata": []} | guess_columns(workspace.table(source))
    return replace(source, options=options)


def _reads(workspace: Workspace, source: Source) -> bool:
    try:
        workspace.data(source)
    except InputError:
        return False
    return True


def with_matching_area(workspace: Workspace, source: Source) -> Source:
    """Tables often have both a code and a name for each area. If the map lacks the one, try the other."""
    if not {"table", "map"} <= source.files.keys() or "area" not in source.options or _reads(workspace, source):
        return source
    table, area = workspace.table(source), source.options["area"]
    used = [*map(source.options.get, ROLES), *source.options.get("strata", ())]
    spare = [name for name in table.columns if name not in used and table[name].dtype.kind in "iuOU"]
    spare = [name for name in spare if table[name].dtype.name != "geometry"]
    if area in table.columns:
        count = table[area].nunique()
        spare = [name for name in spare if table[name].nunique() == count == table.groupby([area, name]).ngroups]
    tries = (replace(source, options=source.options | {"area": name}) for name in spare[:MOST_TRIES])
    return next((each for each in tries if _reads(workspace, each)), source)
