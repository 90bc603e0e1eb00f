import numpy as np
import pandas as pd
import pytest

AREAS = ["Álava", "Cádiz", "León", "O'Neil", "San José", "Zamora"]


@pytest.fixture
def counts():
    """Six areas by four years, with numbers large enough to need thousands separators."""
    random = np.random.default_rng(1)
    table = pd.MultiIndex.from_product([AREAS, range(2001, 2005)], names=["area", "time"]).to_frame(index=False)
    return table.assign(
        observed=random.integers(0, 2500, 24),
        expected=random.uniform(500, 2000, 24).round(2),
        population=random.integers(900, 2_000_000, 24),
        x=random.normal(size=24).round(3),
    )


@pytest.fixture
def edges():
    """The six areas in a row."""
    return pd.DataFrame({"area": AREAS[:-1], "neighbour": AREAS[1:]})


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def squares():
    """A map of unit squares, from each id to its lower left corner."""
    import geopandas
    import shapely

    def squares(corners, column="area"):
        pairs = list(corners.items() if isinstance(corners, dict) else corners)
        shapes = [shapely.box(x, y, x + 1, y + 1) for _, (x, y) in pairs]
        return geopandas.GeoDataFrame({column: [area for area, _ in pairs]}, geometry=shapes, crs=27700)

    return squares


@pytest.fixture
def ones():
    """A table with one case in each of these areas."""
    return lambda areas: pd.DataFrame({"area": list(areas), "observed": 1, "expected": 1.0})


@pytest.fixture
def links():
    """A data set's edges, as a set of 'a-b'."""
    return lambda data: {f"{data.areas[a]}-{data.areas[b]}" for a, b in zip(*data.adjacency.nonzero()) if a < b}


@pytest.fixture
def noted():
    """Whether a data set's notes hold a phrase."""
    return lambda data, phrase: phrase in " ".join(data.notes)
