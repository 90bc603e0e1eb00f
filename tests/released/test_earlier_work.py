"""The first release's wrong fits open whole and ask to be refitted, and its finished parts and replicates are used."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.released import examples
from zoo.inference import inla

HOME = Path(__file__).parent / "0.1.0"


@pytest.mark.parametrize("name", examples.WRONG)
def test_a_fit_of_a_kind_that_was_wrong_opens_whole_and_says_so(name, tmp_path):
    words = f"should be refitted: [^.]*{examples.WRONG[name][2]}"
    with pytest.warns(zoo.FitWarning, match=words):
        zoo.load(HOME / "wrong" / f"{name}.nc").save(tmp_path / "again.nc")
    with pytest.warns(zoo.FitWarning, match=words):
        fit = zoo.load(tmp_path / "again.nc")
    np.testing.assert_allclose(fit.risks()["q50"], pd.read_csv(HOME / "wrong" / f"{name}.csv")["q50"], rtol=1e-9)
    assert np.isfinite(fit.criteria()["dic"]) and len(fit.checks()) == len(fit.risks())


@pytest.mark.parametrize("name", ["hidden_strata", "binomial_strata"])
def test_the_data_of_such_a_fit_cannot_be_refitted_in_silence(name):
    with pytest.warns(zoo.FitWarning):
        old = zoo.load(HOME / "wrong" / f"{name}.nc")
    with pytest.warns(zoo.FitWarning, match="Read the original table again"):
        old.model.fit(old.data, progress=False)


@pytest.mark.parametrize("name", ["parts", "replicates"])
def test_finished_work_is_taken_up(name, tmp_path, monkeypatch):
    monkeypatch.setattr(inla, "fit", lambda *_, **__: pytest.fail("Nothing is left to fit."))
    folder = shutil.copytree(HOME / name, tmp_path / name)
    found = (
        examples.in_parts(folder).risks() if name == "parts" else examples.study(folder).risks.reset_index(drop=True)
    )
    then = pd.read_csv(HOME / f"{name}.csv").select_dtypes("number")
    pd.testing.assert_frame_equal(found[then.columns], then, check_dtype=False, rtol=1e-6)
