"""Example data: two sets that work offline, and five from the papers, which are downloaded once and cached."""

import hashlib
import importlib.util
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from zoo.data import Data, read, read_map, read_table
from zoo.errors import InputError, check_choice
from zoo.messages import option

__all__ = ["citation", "load", "names"]

_HOST = "https://raw.githubusercontent.com"
_BIGDM = "spatialstatisticsupna/bigDM/180cf77d10ac78198ac43899bae8f67b3c5cfcf3/data"
# Each file's folder at a fixed commit, and its SHA-256.
_ORIGINALS = {
    "BreastCancer_data.Rdata": (
        "spatialstatisticsupna/Comparing-R-INLA-and-NIMBLE/665a1f9882434f14e6a95c2f1b599f97415ffb02/R",
        "5c6c89edad0b29ae196720e08dd1426032bb90dc10530a5b35e83f69048a49b3",
    ),
    "CV.RData": (
        "becarioprecario/INLAMSM/e99829d86be90411814fae88f1ac89b31742dc7f/data",
        "e1b8a1c5efbb26077a572a3f44e8838f25b6d3e30ba6410cf44a48376b3eec91",
    ),
    "Carto_SpainMUN.rda": (_BIGDM, "8de2821cb475f811bb791a233d57c877c93b2fad04279e737ef8f51ce3cfc6ea"),
    "Data_LungCancer.rda": (_BIGDM, "982d6d0f4ac0352c995edfa6381a78643cfbc06bb6abfee0ed6fa8bf1a4a5cf5"),
    "Data_MultiCancer.rda": (_BIGDM, "9b24045af875f4e04bc9b3e1e0858c087a7d3a8e954b7059009f1b9171acb867"),
}


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_DATA_SETS)


def citation(name: str) -> str:
    """What a data set holds, and whom to credit for it."""
    check_choice("name", name, _DATA_SETS)
    return _DATA_SETS[name].citation


def load(name: str, *, as_outcomes: bool = False) -> Data:
    """Load a data set, with its map and citation.

    "st_louis" and "nc_sids" work offline. The others are downloaded on first use, or taken from the folder that the
    environment variable ZOO_DATA names.

    Args:
        name: One of `names()`.
        as_outcomes: For "st_louis" and "nc_sids": take the periods as outcomes, each with its own overall rate.
    """
    check_choice("name", name, _DATA_SETS)
    chosen = _DATA_SETS[name]
    if as_outcomes and not chosen.offline:
        raise InputError(option("as_outcomes", True), " is for 'st_louis' and 'nc_sids' only.")
    data = chosen.build("outcome" if as_outcomes else "time") if chosen.offline else chosen.build()
    return data.replace(citation=chosen.citation)


def _original(name: str) -> Path:
    """The path of a paper's own file, checked against its hash."""
    import platformdirs
    import pooch

    folder, digest = _ORIGINALS[name]
    address = f"{_HOST}/{folder}/{name}"
    if own := os.environ.get("ZOO_DATA"):
        path = Path(own).expanduser() / name
        if not path.is_file():
            raise InputError(f"ZOO_DATA is set, but {path} does not exist. Download {address} and put it there.")
        if hashlib.sha256(path.read_bytes()).hexdigest() != digest:
            raise InputError(
                f"{path} is not the published file: its SHA-256 differs. Download it again from {address}."
            )
        return path
    cache = platformdirs.user_cache_path("disease-mapping-zoo") / "datasets"
    try:
        fetch = pooch.HTTPDownloader(timeout=20)
        return Path(pooch.retrieve(address, f"sha256:{digest}", fname=name, path=cache, downloader=fetch))
    except (OSError, ValueError) as error:
        cause = "what arrived has the wrong SHA-256" if "SHA256" in str(error) else type(error).__name__
        raise InputError(
            f"{name} could not be downloaded ({cause}). Get it from {address} and put it in {cache}, or in a folder "
            "that the environment variable ZOO_DATA names. 'st_louis' and 'nc_sids' need no download."
        ) from None


def _counties(shapefile: str, key: str, periods: dict, columns: Callable[[pd.DataFrame, str], dict]) -> Data:
    """One of libpysal's examples, which has a set of columns for each period, ending in that period's code."""
    package = importlib.util.find_spec("libpysal")  # importing it takes seconds
    if package is None or package.origin is None:
        raise InputError("The example data comes with libpysal, which is not installed.")
    shapes = read_map(Path(package.origin).parent / "examples" / shapefile).set_crs("EPSG:4267", allow_override=True)
    parts = [pd.DataFrame({"area": shapes["FIPS"], key: at, **columns(shapes, code)}) for at, code in periods.items()]
    names = {"FIPS": "area", "NAME": "name", "STATE_NAME": "state", "geometry": "geometry"}
    # St Louis's periods differ in length, which its person-years allow for.
    order = [str(label) for label in periods] if key == "time" else None
    return read(pd.concat(parts), shapes.filter(list(names)).rename(columns=names), time_order=order)


def _st_louis(key: str) -> Data:
    def columns(shapes: pd.DataFrame, code: str) -> dict[str, pd.Series]:
        return {"observed": shapes[f"HC{code}"], "population": shapes[f"PO{code}"]}

    return _counties("stl/stl_hom.shp", key, {"1979-84": "7984", "1984-88": "8488", "1988-93": "8893"}, columns)


def _nc_sids(key: str) -> Data:
    def columns(shapes: pd.DataFrame, code: str) -> dict[str, pd.Series]:
        births = shapes[f"BIR{code}"]
        return {"observed": shapes[f"SID{code}"], "population": births, "nonwhite": shapes[f"NWBIR{code}"] / births}

    return _counties("sids2/sids2.shp", key, {1974: "74", 1979: "79"}, columns)


def _breast_spain() -> Data:
    path = _original("BreastCancer_data.Rdata")
    shapes = read_map(path)[["Area", "Name", "geometry"]].rename(columns={"Area": "area", "Name": "name"})
    return read(path, shapes, neighbours=path, time="Year", observed="Counts")


def _valencia() -> Data:
    path = _original("CV.RData")
    shapes = read_map(path).rename(columns={"CODMUNI": "area", "NOMBRE": "name"})
    parts = [
        shapes[["area"]].assign(outcome=cause.lower(), observed=shapes[f"Obs.{cause}"], expected=shapes[f"Exp.{cause}"])
        for cause in ("Cirrhosis", "Lung", "Oral")
    ]
    return read(pd.concat(parts), shapes[["area", "name", "geometry"]], neighbours=path)


def _municipalities(file: str, time: str = "", outcome: str = "", population: str = "") -> Data:
    """bigDM's counts on its map, with the exclave of Llívia linked to its nearest municipality."""
    path, map_path = _original(file), _original("Carto_SpainMUN.rda")
    table = read_table(path)[["ID", "obs", "exp", *filter(None, [time, outcome, population])]]
    shapes = read_map(map_path)[["ID", "name", "region", "geometry"]].rename(columns={"ID": "area"})
    shapes = shapes.assign(province=shapes["area"].str[:2])
    table = table.rename(columns={"obs": "observed", "exp": "expected"})
    return read(table, shapes, area="ID", time=time, outcome=outcome, population=population, islands="link")


@dataclass(frozen=True)
class _DataSet:
    build: Callable[..., Data]
    citation: str
    offline: bool = False


_SIMULATED = (
    "in 7,907 municipalities of mainland Spain, simulated by the authors to resemble the confidential data. "
    "Adin, Orozco-Acosta and Ugarte, R package bigDM (GPL-3)."
)
_DATA_SETS = {
    "st_louis": _DataSet(
        _st_louis,
        "Homicides in 78 counties round St Louis, 1979–93. Messner, Anselin, Hawkins, Deane, Tolnay and Baller "
        "(2000), An Atlas of the Spatial Patterning of County-Level Homicide, 1960–1990; as distributed with libpysal.",
        offline=True,
    ),
    "nc_sids": _DataSet(
        _nc_sids,
        "Sudden infant deaths in 100 counties of North Carolina, in two periods from 1974 and 1979. Cressie (1993), "
        "Statistics for Spatial Data, pp. 386–389; as distributed with libpysal.",
        offline=True,
    ),
    "breast_spain": _DataSet(
        _breast_spain,
        "Breast cancer deaths in 50 Spanish provinces, 1990–2010. Urdangarin, Goicoa and Ugarte (2022), repository "
        "spatialstatisticsupna/Comparing-R-INLA-and-NIMBLE (no licence stated).",
    ),
    "valencia": _DataSet(
        _valencia,
        "Deaths from cirrhosis, lung cancer and oral cancer in 540 municipalities of Valencia, simulated by the "
        "authors. Palmí-Perales, Gómez-Rubio and Martínez-Beneito (2021), R package INLAMSM (GPL-3).",
    ),
    "spain_lung": _DataSet(
        lambda: _municipalities("Data_LungCancer.rda", time="year", population="pop"),
        f"Lung cancer deaths over 25 years {_SIMULATED}",
    ),
    "spain_colorectal": _DataSet(
        lambda: _municipalities("Carto_SpainMUN.rda"), f"Colorectal cancer deaths {_SIMULATED}"
    ),
    "spain_three_cancers": _DataSet(
        lambda: _municipalities("Data_MultiCancer.rda", outcome="disease"), f"Deaths from three cancers {_SIMULATED}"
    ),
}
