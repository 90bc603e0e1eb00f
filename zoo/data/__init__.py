"""Tables, maps and neighbours in; one checked `Data` out."""

from zoo.data import limits
from zoo.data.container import Data
from zoo.data.formats.map_files import read_map
from zoo.data.formats.tables import guess_columns, read_table
from zoo.data.rates import STANDARD_POPULATIONS, smr_interval
from zoo.data.reading import read
from zoo.data.report import Report
from zoo.data.variation import morans_i

__all__ = [
    "STANDARD_POPULATIONS",
    "Data",
    "Report",
    "guess_columns",
    "limits",
    "morans_i",
    "read",
    "read_map",
    "read_table",
    "smr_interval",
]
