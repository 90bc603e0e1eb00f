"""The areas' names: which column holds them."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from zoo.data.values.ids import as_text, loose
from zoo.errors import InputError
from zoo.messages import option
from zoo.wording import listed

# A column of the table or the map, with the place among the areas of each of its rows.
Source = tuple[pd.Series, np.ndarray]

_NAME = (
    "name|names|nm|nam|nom|nome|nombre|naam|navn|namn|nimi|nazwa|nazev|nazov|naziv|nev|nume|denumire|ime|adi|nama|ten|"
    "label|libelle|lib|denominazione|den|bezeichnung"
)
_PLACE = (
    "county|parish|borough|district|municipality|town|city|province|state|region|country|municipio|distrito|concelho|"
    "provincia|departamento|comuna|canton|commune|departement|comune|regione|gemeinde|kreis|landkreis|bezirk|gemeente|"
    "kommune|kommun|kunta|powiat|gmina|okres"
)
# Headings, as lower-case words, from the surest to the least.
_HEADINGS = (
    r"(area )?name",
    r"namelsad ?\d*|gen|nomgeo|название|наименование|名称|名前|이름",
    rf"(.* )?({_NAME})( .*)?",
    r"\w+(name|naam|navn|namn)( \d+)?|(nom|nome|nombre)(mun|com|dep|prov|reg|dist)\w*",
    rf"(\w+ )?({_PLACE})( of residence)?",
)
LEAST_DISTINCT = 0.5  # of the areas. Three in five counties of the United States differ by name.


def _sureness(heading: str, others: set[str]) -> int:
    """How plainly a heading says that it holds names; 0 if it does not."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", heading)
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced.casefold()))
    words = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain)))
    found = (len(_HEADINGS) - at for at, pattern in enumerate(_HEADINGS) if re.fullmatch(pattern, words))
    return next(found, int(f"{heading} Code" in others))


def by_area(column: pd.Series, places: np.ndarray, size: int) -> np.ndarray | None:
    """Each area's one value as text, '' where it has none; or None if an area has two."""
    codes, values = pd.factorize(column)
    texts = np.array([*map(as_text, values), ""], object)
    known = np.flatnonzero((texts != "")[codes])
    each = np.full(size, -1)
    each[places[known]] = codes[known]
    return texts[each] if (each[places[known]] == codes[known]).all() else None


def obvious_column(sources: Mapping[str, Source], areas: pd.Index) -> str | None:
    """Of the columns headed as names are, the one that best tells the areas apart, and is not their ids again."""
    scores = {}
    for heading, (column, places) in sources.items():
        sureness = _sureness(heading, set(sources))
        if not sureness or column.dtype.kind != "O" or (names := by_area(column, places, len(areas))) is None:
            continue
        worded = [(name, area) for name, area in zip(names, areas) if any(map(str.isalpha, name))]
        distinct = len({name for name, _ in worded})
        if distinct > LEAST_DISTINCT * len(areas) and any(loose(name) != loose(str(area)) for name, area in worded):
            scores[heading] = (sureness == len(_HEADINGS), distinct, sureness)
    return max(scores, key=scores.__getitem__, default=None)


def named_column(sources: Mapping[str, Source], areas: pd.Index, name: object) -> str:
    """The column that the user named, in any letter case."""
    alike = [heading for heading in sources if isinstance(name, str) and loose(heading) == loose(name)]
    if not alike:
        raise InputError(
            option("name", name),
            f" is not a column of the table or the map that could hold names. Those are {listed(sources, 40)}.",
        )
    heading = str(name) if name in alike else alike[0]
    if by_area(*sources[heading], len(areas)) is None:
        raise InputError(option("name", name), " has more than one value for an area. Choose a column with one each.")
    return heading


def area_names(source: Source, areas: pd.Index) -> pd.Index:
    """The id stands in for a gap."""
    names = by_area(*source, len(areas))
    assert names is not None
    return pd.Index([name or str(area) for name, area in zip(names, areas)], name="name")
