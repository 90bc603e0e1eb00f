"""RW2 with Type IV, from three periods to three more: so uncertain that the far tail rules the means."""

import numpy as np
import pytest

import zoo


@pytest.mark.filterwarnings("ignore::zoo.FitWarning")
@pytest.mark.parametrize("method", ["inla", pytest.param("nuts", marks=pytest.mark.slow)])
def test_no_mean_is_absurd(method):
    data = zoo.datasets.load("st_louis")
    future = data.table.loc[data.table["time"] == data.times[-1], ["area", "expected"]]
    fit = zoo.Model(temporal="rw2", interaction="IV").fit(data, method, forecast=3, future=future, progress=False)
    for table in (fit.forecast(), fit.risks(), fit.rates()[: 78 * 6]):
        given = table.dropna(subset="mean")
        assert (given["mean"] <= np.maximum(given["q975"], 1)).all()
        assert np.isfinite(table[["q025", "q50", "q975"]].dropna()).all(axis=None)
    table = fit.forecast()
    assert table["mean"].isna().any() and table["q50"].notna().all()
    assert [note.kind for note in table.attrs["notes"]] == ["tail-ruled"] and fit.diagnostics.of_kind("tail-ruled")
    assert fit.risks(time=list(data.times))["mean"].notna().all()
