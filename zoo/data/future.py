import pandas as pd

from zoo.data.cells import grid_keys


def future_cells(
    table: pd.DataFrame, areas: pd.Index, times: pd.Index, outcomes: pd.Index | None, future: pd.DataFrame | None
) -> pd.DataFrame:
    """The table on a longer time grid."""
    keys = grid_keys(areas, times, outcomes)
    return keys.merge(pd.concat([table, future]), how="left", on=list(keys.columns))
