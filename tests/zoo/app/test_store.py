import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import zoo
from tests.zoo.app import tiny
from zoo.app.jobs.recipes import Recipe, Source
from zoo.app.jobs.store import Store
from zoo.app.jobs.uploads import safe_name
from zoo.app.workspace import Workspace

KEY = "0123456789abcdef0123456789abcdef"
VERSION_1 = """
CREATE TABLE jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL, data TEXT NOT NULL, recipe TEXT, state TEXT NOT NULL,
    message TEXT NOT NULL DEFAULT '', worker TEXT, stage TEXT NOT NULL DEFAULT '', share REAL, created REAL NOT NULL,
    started REAL, finished REAL
);
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO jobs VALUES (1, 'icar', 'old.nc', NULL, 'doubtful', 'R-hat is high.', NULL, '', NULL, 1.0, NULL, NULL);
INSERT INTO jobs VALUES (2, 'iid', 'a.csv', '{
    "source": {"example": null, "files": {"table": "0123456789abcdef0123456789abcdef"},
               "options": {"area": "id", "time": "", "strata": []}},
    "model": {"spatial": "iid", "priors": {"default": "flat", "sd_spatial": ["PC", 0.5, 0.01]}},
    "fitting": {"method": "inla", "seed": 3, "partition": {"parts": 2, "order": 0}}
}', 'running', '', 'gone', 'Integrating', 0.5, 2.0, 3.0, NULL);
INSERT INTO settings VALUES ('draft', '{"example": "nc_sids", "files": {}, "options": {}}');
PRAGMA user_version = 1;
"""


def execute(folder, statements):
    with closing(sqlite3.connect(folder / "jobs.sqlite")) as connection:
        connection.executescript(statements)


def test_a_version_1_store_opens_and_resumes(tmp_path):
    execute(tmp_path, VERSION_1)
    (tmp_path / "uploads" / KEY).mkdir(parents=True)
    (tmp_path / "uploads" / KEY / "a.csv").write_text("id,observed,expected\na,1,2\nb,5,4\n")
    store = Store(tmp_path)
    store.requeue()
    store.tidy()
    job = store.claim("new")
    assert (job.id, store.job(1).message, store.job(1).has_fit) == (2, "R-hat is high.", True)
    assert job.recipe.source.read(store.uploads).table["observed"].tolist() == [1, 5]
    assert job.recipe.make_model() == zoo.Model("iid", priors={"default": "flat", "sd_spatial": zoo.priors.PC(0.5)})
    assert job.recipe.fit_options() == {"method": "inla", "seed": 3, "partition": zoo.Partition(parts=2, order=0)}
    assert store.draft() == Source("nc_sids")
    assert store.fit_file(1) == tmp_path / "jobs" / "1" / "fit.nc"
    assert store.add([job.recipe], " Second\n try ") == [3]
    assert [job.label for job in store.jobs()] == ["3: Second try (iid, INLA)", "2: iid, INLA", "1: icar"]
    store.rename(1, "<b>Mine</b>")
    assert Store(tmp_path).job(1).label == "1: <b>Mine</b> (icar)"


def test_the_released_folder_s_fits_can_be_named_and_show_their_method(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "released/0.1.0/app", tmp_path / "app")
    execute(folder, "UPDATE jobs SET recipe = NULL WHERE id = 1;")  # as if it had been opened from a file
    store = Store(folder)
    store.rename(1, "Lung")
    assert Workspace(store).fit(1).method == "inla"
    assert [job.label for job in store.jobs()] == ["2: icar + rw1, INLA", "1: Lung (bym2 + rw1, INLA)"]


def test_a_newer_or_damaged_store_and_a_folder_of_other_things_are_left_alone(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(zoo.InputError, match="already holds other things"):
        Store(tmp_path)
    execute(tmp_path, "PRAGMA user_version = 5;")
    with pytest.raises(zoo.InputError, match="newer release"):
        Store(tmp_path)
    (tmp_path / "jobs.sqlite").write_text("not a database" * 20)
    with pytest.raises(zoo.InputError, match="cannot be read"):
        Store(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"thesis.txt", "jobs.sqlite"}


@pytest.mark.skipif(os.name != "posix", reason="these are POSIX permissions")
def test_the_folder_is_private(store):
    assert store.folder.stat().st_mode & 0o777 == 0o700


def test_only_the_worker_that_holds_a_job_can_end_it(store):
    store.add([Recipe(Source("nc_sids"))] * 2)
    assert [store.claim("a").id, store.claim("b").id, store.claim("c")] == [1, 2, None]
    store.requeue("a")
    assert store.claim("c").id == 1
    assert store.cancel(2) == "b"
    for late in "ab":
        store.finish(late, "done")
    assert [job.state for job in store.jobs()] == ["cancelled", "running"]


def test_an_upload_goes_with_the_last_thing_that_needs_it(store, files):
    recipe = tiny.recipe(store, files)
    store.keep_draft(recipe.source)
    store.add([recipe, recipe])
    store.uploads.begin()
    store.tidy()
    store.keep_draft(Source())
    store.delete(1)
    assert store.uploads.keys() == set(recipe.source.files.values())
    store.delete(2)
    assert not store.uploads.keys()
    assert store.add([Recipe(Source("nc_sids"))]) == [3]  # or a remembered fit could be shown for another job


@given(st.text(max_size=300))
@example("../../jobs.sqlite")
@example("C:\\Users\\me\\..")
@example("nul.csv")
@example("é" * 300 + ".csv")
def test_any_name_makes_one_file_in_its_folder(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("upload")
    (folder / safe_name(name)).write_text("x")
    assert [path.name for path in folder.iterdir()] == [safe_name(name)]
    assert safe_name(name).lower() != "nul.csv"
    assert safe_name(name).endswith(".csv") or not name.endswith("é.csv")


@pytest.mark.parametrize("key", ["..", "../jobs", "", KEY])
def test_a_description_reaches_only_uploads(store, key):
    with pytest.raises(zoo.InputError, match="no longer there"):
        Source(files={"table": key}).read(store.uploads)
    store.release([key])
    assert store.uploads.root.is_dir()
    with pytest.raises(zoo.InputError, match="reference"):
        Source(options={"reference": "rates.csv"})
