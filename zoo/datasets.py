"""Example data."""

import importlib.util
from pathlib import Path

import pandas as pd

from zoo.data import Data, read
from zoo.errors import check_choice


def load(name: str, *, as_outcomes: bool = False) -> Data:
    """Load "st_louis" or "nc_sids"."""
    import geopandas

    check_choice("name", name, ["st_louis", "nc_sids"])
    spec = importlib.util.find_spec("libpysal")
    assert spec is not None and spec.origin is not None
    folder = Path(spec.origin).parent / "examples"
    shapes = geopandas.read_file(folder / ("stl/stl_hom.shp" if name == "st_louis" else "sids2/sids2.shp"))
    if name == "st_louis":
        parts = [
            {"time": label, "observed": shapes[f"HC{code}"], "population": shapes[f"PO{code}"]}
            for label, code in {"1979-84": 7984, "1984-88": 8488, "1988-93": 8893}.items()
        ]
    else:
        parts = [
            {
                "outcome" if as_outcomes else "time": 1900 + year,
                "observed": shapes[f"SID{year}"],
                "population": shapes[f"BIR{year}"],
                "nonwhite": shapes[f"NWBIR{year}"] / shapes[f"BIR{year}"],
            }
            for year in (74, 79)
        ]
    table = pd.concat(pd.DataFrame({"area": shapes["FIPS"], **part}) for part in parts).reset_index(drop=True)
    return read(table, shapes[["FIPS", "NAME", "geometry"]].rename(columns={"FIPS": "area", "NAME": "name"}))
