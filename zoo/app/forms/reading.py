"""The options of `zoo.read`, in words."""

from collections.abc import Sequence

from zoo.app.forms.fields import Choice, Field, Number, Several, Words, named

_COLUMNS = {
    "area": ("Area", "The code or name of each area. It must match the map's."),
    "observed": ("Cases", "The number of cases or deaths."),
    "time": ("Period", "Years, dates or labels, if there are several periods."),
    "population": ("Population", "People or person-years at risk. Expected cases are worked out from it."),
    "expected": ("Expected cases", "Only if the table has them already."),
    "outcome": ("Outcome", "The disease or cause, if there are several."),
}
_CONTIGUITY = {"queen": "Queen: areas that touch at all", "rook": "Rook: areas that share a border"}
_ISLANDS = {"keep": "Keep them apart", "link": "Link each to the nearest area"}
_SEPARATORS = {None: "Find it from the file", ",": "Comma", ";": "Semicolon", "tab": "Tab", "space": "Space", "|": "|"}
_DECIMALS = {None: "Find it from the file", ".": "Point", ",": "Comma"}


def column_fields(columns: Sequence[str]) -> list[Field]:
    choices = {"": "(none)"} | named(columns)
    strata = "Tick age, sex or other groups, if the table has a row for each. Expected cases then allow for them."
    return [
        *(Choice(name, label, line, "", choices=choices) for name, (label, line) in _COLUMNS.items()),
        Several("strata", "Standardise by", strata, choices=named(columns)),
    ]


def further_fields(map_columns: Sequence[str]) -> dict[str, list[Field]]:
    """By heading."""
    ids = {None: "Find the one that matches"} | named(map_columns)
    return {
        "Map and neighbours": [
            Choice("map_area", "Map's id column", choices=ids),
            Choice("contiguity", "Which areas are neighbours", default="queen", choices=_CONTIGUITY),
            Choice("islands", "Islands", default="keep", choices=_ISLANDS),
            Number("snap", "Gap to bridge", "Areas this close, in the map's units, are neighbours.", whole=False),
            Field("layer", "Map's layer", "For a file with several layers or R objects."),
            Field("neighbours_object", "Neighbours' sheet", "For a file with several sheets or R objects."),
        ],
        "Hidden and missing counts": [
            Field("suppressed", "Suppressed range", "What a suppressed count may be, such as 0-9."),
            Words("missing", "Marks for missing", "Further marks for an unknown value, such as -99."),
        ],
        "The table's file": [
            Field("sheet", "Sheet", "For a workbook with several."),
            Field("object", "R object", "For an R file with several tables."),
            Choice("separator", "Separator", choices=_SEPARATORS),
            Choice("decimal", "Decimal mark", choices=_DECIMALS),
            Field("encoding", "Encoding", "If accented letters look wrong. Such as cp1250."),
            Field("date_format", "Date format", "Such as %d/%m/%Y."),
        ],
    }


def all_fields(columns: Sequence[str] = (), map_columns: Sequence[str] = ()) -> list[Field]:
    return [*column_fields(columns), *(each for group in further_fields(map_columns).values() for each in group)]
