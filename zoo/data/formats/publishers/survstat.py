"""Data.csv from SurvStat@RKI. Its first row names the variables down and across, and its second the columns.

An empty cell may be 0 or a period that was not asked for or has not come yet, so that is left for the user to say.
"""

import re

from zoo.data.formats.delimited import split
from zoo.data.formats.files import File, as_utf8, opening
from zoo.data.formats.headers import filled, texts
from zoo.data.formats.publishers.interface import FileOptions, Publisher, StoredTable, first_of, matching
from zoo.errors import InputError

_PLACES = r".*(Kreis|Bundesland|Gebietseinheit|Regierungsbezirk|County|State|Territorial unit|NUTS).*"
_PERIODS = r"(Melde|Saison).*|.*(of notification|Season).*"


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    header = re.match(r'"([^"\n]+)"\t"([^"\n]+)"\n""\t"', opening(file))
    if header is None or not matching(header.groups(), _PLACES, _PERIODS):
        return None
    cells = split(file.name, as_utf8(file, options.encoding), "\t").cells
    (down, across, *_), (_, *columns) = texts(cells.iloc[:2])
    columns = [name or "Unbekannt" for name in columns]
    if len({down, across, "Anzahl", *columns}) < len(columns) + 3:
        raise InputError(f"{file.name} has two columns of one name. Download it from SurvStat again.")
    rows = cells.iloc[2:]
    frame = rows[filled(rows).any(axis=1)].set_axis([down, *columns], axis=1)
    if matching([down], _PLACES) and matching([across], _PERIODS):
        return StoredTable(file.name, frame, "\t", "SurvStat", {"area": down, "layout": "wide", "decimal": ","})
    frame = frame.melt(down, var_name=across, value_name="Anzahl")
    both = [down, across]
    implied = first_of(
        area=matching(both, _PLACES), time=matching(both, _PERIODS), outcome=matching(both, "Krankheit|Disease")
    )
    implied |= {"observed": "Anzahl", "strata": matching(both, "(Alter|Geschlecht|Age|Sex|Gender).*"), "decimal": ","}
    return StoredTable(file.name, frame.set_axis(frame.index + 1), "\t", "SurvStat", implied)


PUBLISHER = Publisher(_from_file)
