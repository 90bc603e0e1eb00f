"""The arguments of `zoo.read`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass

from zoo.options.kinds import (
    Amount,
    ColumnName,
    ColumnNames,
    FilePath,
    FilePaths,
    Marks,
    OneOf,
    Pairs,
    Switch,
    Text,
    Texts,
)
from zoo.options.tables import Options, row

FILES, COLUMNS, PERIODS = "Files", "Columns", "Periods"
GEOGRAPHY, HIDDEN, FORMAT = "Map and neighbours", "Hidden and missing counts", "The table's file"
Supplied = object  # a path, or the table, shapes or graph itself, which its reader checks
ROWS, PEOPLE = "Layout and rows", "Populations"
ColumnValues = Mapping[str, object] | str
_FUTURE_ROLES = ("area", "time", "outcome", "expected", "population")
_FOUND = "Find it from the file"


def rate_or_file(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def roles_among(columns: Iterable[str], given: Mapping[str, object]) -> dict[str, str]:
    """Those columns of a table of future values that are named as the main table's were, each with its role."""
    roles = {str(given.get(role)).casefold(): role for role in _FUTURE_ROLES if given.get(role)}
    return {column: roles[column.casefold()] for column in columns if column.casefold() in roles}


# fmt: off
@dataclass(frozen=True, repr=False, eq=False)
class ReadOptions(Options):
    table: Supplied = row(
        MISSING, "Table of counts",
        "A row for each area, period, outcome and stratum: CSV, Excel, R data, Parquet, dbf or a CDC WONDER export.",
        FilePath(), FILES, flag="",
    )
    map: Supplied = row(
        None, "Map", "The areas' shapes: a shapefile, zipped or in its parts, GeoPackage, GeoJSON or R data.",
        FilePath(), FILES,
    )
    neighbours: Supplied = row(
        None, "Neighbours",
        "Only if they should not come from the map: an edge list, matrix, GAL, R-INLA graph, GeoBUGS list or R data.",
        FilePath(), FILES,
    )
    _: KW_ONLY
    area: Sequence[str] | str | None = row(
        None, "Area", "The code or name of each area, as the map has it; or columns such as state and county.",
        ColumnName(), COLUMNS,
    )
    time: Sequence[str] | str | None = row(
        None, "Period", "Years, dates or labels, if there are several periods; or columns such as year and week.",
        ColumnName(), COLUMNS,
    )
    outcome: str | None = row(None, "Outcome", "The disease or cause, if there are several.", ColumnName(), COLUMNS)
    observed: str | None = row(None, "Cases", "The number of cases or deaths.", ColumnName(), COLUMNS)
    expected: str | None = row(
        None, "Expected cases", "The expected cases, only if the table has them already.", ColumnName(), COLUMNS
    )
    population: str | None = row(
        None, "Population", "People or person-years at risk. Expected cases are worked out from it.",
        ColumnName(), COLUMNS,
    )
    strata: Sequence[str] | str | None = row(
        None, "Standardise by",
        "Age, sex or other groups, if the table has a row for each. Expected cases then allow for them.",
        ColumnNames(), COLUMNS,
    )
    reference: Supplied = row(
        None, "Reference rates",
        "Outside rates per person to standardise to: one number, or a table of the strata and a column 'rate'.",
        FilePath("RATE|FILE", rate_or_file), FILES,
    )
    check_scale: bool = row(
        True, "Scale of expected cases", "Doubt expected counts that are on quite another scale than the observed.",
        Switch({True: "Doubt it if far from the observed", False: "Take it as meant"}), COLUMNS,
    )
    suppressed: tuple[int, int] | str | None = row(
        None, "Suppressed range", "What a suppressed count may be, such as 0-9.", Text("LOW-HIGH", between="-"), HIDDEN
    )
    missing: Sequence[str] | str | None = row(
        None, "Marks for missing", "Further marks for an unknown value, such as -99.", Texts(), HIDDEN
    )
    zero: Sequence[str] | str | None = row(
        None, "Marks for no cases", "Marks that mean 0, such as a dash. The word empty stands for an empty cell.",
        Marks(), HIDDEN,
    )
    absent: str | None = row(
        None, "A cell with no row", "What a cell or stratum with no row means. Unsaid: unobserved, and maybe doubted.",
        OneOf({None: "Not said", "zero": "No cases", "unobserved": "Unobserved", "suppressed": "Suppressed"}), HIDDEN,
    )
    layout: str | None = row(
        None, "Layout", "A row for each cell (long) or each case (cases), or a column for each period, age or area.",
        OneOf({
            None: _FOUND, "long": "A row for each count", "wide": "A column for each period, age or area",
            "cases": "A row for each case: add them up",
        }), ROWS,
    )
    cumulative: bool | None = row(
        None, "Running totals", "Whether each count includes earlier periods' cases. Unsaid: no, and maybe doubted.",
        Switch({None: "Not said", True: "Yes: take each period's rise", False: "No"}), ROWS,
    )
    only: ColumnValues | None = row(
        None, "Only these rows", "Read only the rows that have these values, in every table that has the column.",
        Pairs(), ROWS,
    )
    omit: ColumnValues | None = row(
        None, "Leave out these rows", "Leave out the rows that have these values, such as a total.", Pairs(), ROWS
    )
    keep: ColumnValues | None = row(
        None, "Not totals", "Labels to keep, though they look like a total or an unknown group.", Pairs(), ROWS
    )
    sum_over: Sequence[str] | str | None = row(
        None, "Add up over", "Columns whose rows are added together, such as the place of death.", Texts(), ROWS
    )
    join: Supplied = row(
        None, "Further table", "Populations, covariates, names or regions. It is matched on the keys that it has.",
        FilePaths(), FILES,
    )
    join_columns: ColumnValues | None = row(
        None, "Further tables' columns", "Their names for a key or the population, where those are not found.",
        Pairs(), PEOPLE,
    )
    interpolate: bool = row(
        False, "Between censuses", "Fill in populations between the periods that have them, log-linearly.",
        Switch({False: "Do not interpolate", True: "Interpolate populations"}), PEOPLE,
    )
    no_population: str | None = row(
        None, "A count with no population", "What to do with a count whose population is not known.",
        OneOf({None: "Ask", "unobserved": "Leave it unobserved", "nearest": "Take the nearest period's population"}),
        PEOPLE,
    )
    clip: bool = row(
        False, "A larger map", "Keep only the table's areas from a larger map or list of neighbours.",
        Switch({False: "Keep its other areas, as unobserved", True: "Keep only the table's areas"}), GEOGRAPHY,
    )
    rename: Supplied = row(
        None, "Changes of id", "Two columns: an old id and its new one. Areas that get one id are summed.",
        FilePath(), FILES,
    )
    map_area: str | None = row(
        None, "Map's id column", "The map's ids. By default, the column that matches the table's.",
        ColumnName("map"), GEOGRAPHY, describes="map",
    )
    name: str | None = row(
        None, "Column of names", "The areas' names, in the table or the map. By default, an obvious column of them.",
        Text("COLUMN"), GEOGRAPHY,
    )
    positions: str | None = row(
        None, "Neighbours' positions", "What the numbers mean in neighbours that have no ids, such as an R-INLA graph.",
        OneOf({None: _FOUND, "rows": "The order of the map's rows, or else the table's", "ids": "The ids 1, 2, 3…"}),
        GEOGRAPHY, describes="neighbours",
    )
    check_neighbours: bool = row(
        True, "Unusual neighbours", "Doubt neighbours that do not fit the map, or that miss many areas or links.",
        Switch({True: "Doubt them", False: "Take them as meant"}), GEOGRAPHY, describes="neighbours",
    )
    contiguity: str = row(
        "queen", "Which areas are neighbours", "Whether neighbours need only touch, or must share a border.",
        OneOf({"queen": "Queen: areas that touch at all", "rook": "Rook: areas that share a border"}), GEOGRAPHY,
    )
    snap: float = row(
        0.0, "Gap to bridge", "Areas this close, in the map's units, are neighbours.",
        Amount("DISTANCE", "a distance, 0 or more, in the map's units"), GEOGRAPHY, describes="map",
    )
    islands: str = row(
        "keep", "Islands", "Whether each separate piece of the map is linked to its nearest area.",
        OneOf({"keep": "Keep them apart", "link": "Link each to the nearest area"}), GEOGRAPHY,
    )
    period: str | None = row(
        None, "Length of a period", "What a number such as 202305 means, and what dates are summed into.",
        OneOf({
            None: _FOUND, "day": "Day", "isoweek": "ISO week, from Monday",
            "epiweek": "Epidemiological week, from Sunday", "month": "Month", "quarter": "Quarter", "year": "Year",
        }), PERIODS,
    )
    time_order: Sequence[str] | str | None = row(
        None, "Order of the periods", "The periods' labels in order, where they have none that is evident.",
        Texts(), PERIODS,
    )
    partial: str | None = row(
        None, "Incomplete periods", "What to do with a period that the table covers only in part. Unsaid, a doubt.",
        OneOf({None: "Not said", "drop": "Leave them out", "keep": "Keep them as they are"}), PERIODS,
    )
    sheet: str | None = row(None, "Sheet", "The table's sheet, in a workbook with several.", Text(), FORMAT)
    object: str | None = row(None, "R object", "The table's name, in an R file with several.", Text(), FORMAT)
    layer: str | None = row(
        None, "Map's layer", "The map's layer or R object, in a file with several.", Text(), GEOGRAPHY, describes="map"
    )
    neighbours_object: str | None = row(
        None, "Neighbours' sheet", "The neighbours' sheet or R object, in a file with several.",
        Text(), GEOGRAPHY, describes="neighbours",
    )
    encoding: str | None = row(
        None, "Encoding", "The code page of text that is not Unicode, such as cp1250, if accented letters look wrong.",
        Text(), FORMAT,
    )
    separator: str | None = row(
        None, "Separator", "The character between the table's columns, if it is not to be found from the file.",
        OneOf({None: _FOUND, ",": "Comma", ";": "Semicolon", "tab": "Tab", "space": "Space", "|": "|"}, is_open=True),
        FORMAT,
    )
    decimal: str | None = row(
        None, "Decimal mark", "The table's decimal mark, if it is not to be found from the file.",
        OneOf({None: _FOUND, ".": "Point", ",": "Comma"}), FORMAT,
    )
    date_format: str | None = row(
        None, "Date format", "How dates are written, such as %d/%m/%Y, if it is not to be found from the file.",
        Text("FORMAT"), FORMAT,
    )
