"""From what is typed to recipes, and from recipes to a script."""

import ast
import inspect
import runpy
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import zoo
from tests.zoo.app import tiny
from tests.zoo.plots.handmade import AWKWARD, monthly, strip
from zoo.app.forms import fields, reading
from zoo.app.forms.model import fields_for, other_columns, recipes_of
from zoo.app.forms.priors import prior_fields, with_own_priors
from zoo.app.forms.terms import made_term, term_fields
from zoo.app.jobs import recipes, worker
from zoo.app.jobs.recipes import Recipe, Source
from zoo.app.jobs.script import script
from zoo.app.pages import explore
from zoo.app.pages.data import EXAMPLES
from zoo.app.suggesting import with_guessed_columns, with_matching_area
from zoo.app.workspace import Workspace
from zoo.models.terms.applied import APPLIED
from zoo.options.fitting import METHODS
from zoo.options.tables import rows

DATA = strip(4, times=[1, 2, 3])
FIELDS = [each for group in fields_for(DATA).values() for each in group]


def typed(**raw):
    plain = recipes_of(Source("nc_sids"), DATA, fields.parsed(FIELDS, raw))
    return [with_own_priors(recipe, 1, raw) for recipe in plain]


def own_prior(name, kind, numbers):
    model = zoo.Model(temporal="rw1", interaction="I")
    key = next(each.name for each in prior_fields([model], 1) if each.label == name)
    return {key: kind, f"{key}n": numbers}


def test_the_whole_zoo_is_offered():
    assert set(EXAMPLES) == set(zoo.datasets.names())
    assert {each.name for each in reading.all_fields()} == set(recipes.READING)
    assert {*recipes.READING, *(each.name for each in recipes.FILES.values())} == {
        *inspect.signature(zoo.read).parameters,
        "future",
    }
    data = strip(4, times=[1, 2, 3], outcomes=["a", "b"]).with_columns(x=np.arange(24.0))
    offered = {each.name for group in fields_for(data).values() for each in group}
    every = {*zoo.Model().options(), *(name for table in METHODS.values() for name in rows(table))}
    assert every - offered == {"client"}


def test_typed_text_is_read_as_after_a_flag_and_survives_being_stored():
    (recipe,) = typed(split="grid", grid="2x3")
    assert Recipe.parse(recipe.text).fit_options() == {"partition": zoo.Partition(grid=(2, 3))}
    found = fields.parsed(reading.all_fields(), {"missing": " -99, x ", "suppressed": "0-9", "sheet": " "})
    assert found == {"missing": ["-99", "x"], "suppressed": "0-9", "sheet": None}


def test_each_method_gets_only_its_own_default_for_a_blank_field():
    (recipe,) = typed(method="nuts", draws="", target_accept="0.99", retries="")
    assert recipe.fit_options() == {"method": "nuts", "target_accept": 0.99}


@pytest.mark.parametrize(
    ("temporal", "kinds"), [("rw2", [None, "I", "II", "III", "IV"]), ("iid", [None, "I", "III"])], ids=str
)
def test_a_battery_has_every_interaction_that_can_be_fitted(temporal, kinds):
    assert [recipe.make_model().interaction for recipe in typed(temporal=temporal, interaction="all")] == kinds


@pytest.mark.parametrize(
    ("raw", "field", "words"),
    [
        ({"seed": "1.5"}, "seed", "whole number"),
        ({"method": "nuts", "target_accept": "2"}, "target_accept", "“Target acceptance” must be a number between"),
        ({"method": "inla", "draws": "5"}, "draws", "10 or more"),
        ({"split": "grid", "grid": "3 by 4"}, "grid", "rows by columns"),
        ({"forecast": "nan"}, "forecast", "not a number"),
        ({"temporal": "iid", "interaction": "IV"}, "interaction", "course in time: “Time” = “Random walk (RW1)”"),
        (own_prior("sd_spatial", "PC", "0,5 0,01"), "n", "2 numbers"),
        (own_prior("sd_spatial", "PC", "0.5, 2"), "n", "probability"),
    ],
)
def test_a_mistake_is_placed_beside_its_field(raw, field, words):
    with pytest.raises(zoo.InputError) as raised:
        typed(**raw)[0].check()
    name, message = fields.placed(raised.value, FIELDS)
    assert name.endswith(field) and words in message


def test_a_battery_s_script_makes_the_calls_that_the_workers_do(store, tmp_path, monkeypatch):
    raw = {"temporal": "rw1", "interaction": "all", "priors": "flat", "seed": "7", "split": "parts", "parts": "2"}
    battery = typed(**raw, **own_prior("sd_interaction", "PC", "0.2, 0.05"))
    assert battery[-1].make_model().priors == {"default": "flat", "sd_interaction": zoo.priors.PC(0.2, 0.05)}
    (tmp_path / "script.py").write_text(script(battery, store.uploads), encoding="utf-8")
    monkeypatch.setattr(zoo.datasets, "load", lambda name: name)
    monkeypatch.setattr(zoo, "compare", mock.Mock(), raising=False)
    with mock.patch.object(zoo.Model, "fit", autospec=True) as fit:
        runpy.run_path(str(tmp_path / "script.py"))
    options = {"seed": 7, "partition": zoo.Partition(parts=2)}
    assert fit.call_args_list == [mock.call(recipe.make_model(), "nc_sids", **options) for recipe in battery]


def test_future_values_reach_the_worker_and_the_script_under_the_main_table_s_names(store, files, tmp_path):
    (tmp_path / "ahead.csv").write_text("YEAR,pop\n2005,70000\n")
    plain = tiny.recipe(store, shutil.copytree(files, tmp_path, dirs_exist_ok=True))
    source = Source(None, plain.source.files | {"future": tiny.put(store, tmp_path / "ahead.csv")}, tiny.COLUMNS)
    recipe = Recipe(source, plain.model, {"forecast": 1})
    (tmp_path / "script.py").write_text(script([recipe], store.uploads), encoding="utf-8")
    store.add([recipe, Recipe(source, plain.model)])
    store.claim("worker")
    with mock.patch.object(zoo.Model, "fit", autospec=True) as fit:
        runpy.run_path(str(tmp_path / "script.py"))
        worker.work(store, "worker")
    *ahead, without = fit.call_args_list
    assert len(ahead) == 2 and without.kwargs["future"] is None
    for call in ahead:
        assert call.args[1].extend(1, call.kwargs["future"]).table.query("time == 2005")["population"].eq(70_000).all()


@given(st.text())
@example("'''\"\"\"\nimport os # {here}\\")
def test_users_text_is_only_ever_a_literal_in_the_script(store, files, text):
    def parsed(name):
        source = Source(None, {"table": key}, {"area": name, "strata": [name]})
        model = {"covariates": [name], "priors": {name: ["Normal", 0, 1]}}
        return list(ast.walk(ast.parse(script([Recipe(source, model, {"partition": {"by": name}})], store.uploads))))

    key = tiny.put(store, files / "counts.csv", "it's {here}.csv")
    nodes = parsed(f"x{text}")
    assert list(map(type, nodes)) == list(map(type, parsed("plain")))
    literals = [node.value for node in nodes if isinstance(node, ast.Constant)]
    assert literals.count(f"x{text}") == 5 and "it's {here}.csv" in literals


def test_ohio_s_original_files_need_no_choices(store, shared):
    folder, workspace = shared / "data" / "as_found", Workspace(store)
    names = {"table": "dataohiocomplete.csv", "map": "fe_2007_39_county.zip"}
    source = Source(files={role: tiny.put(store, folder / name) for role, name in names.items()})
    source = with_matching_area(workspace, with_guessed_columns(workspace, source))
    data = workspace.data(source)
    assert (source.options["area"], source.options["strata"]) == ("NAME", ["gender", "race"])
    assert (data.shape, data.table["observed"].sum(), data.adjacency.nnz) == ((88, 21, 1), 103_235, 2 * 231)
    defaults = {each.name: each.default for each in fields_for(data)["Model"]}
    assert recipes_of(source, data, defaults)[0].make_model().label == "bym2 + rw1 + Type IV"


@pytest.mark.parametrize(("strata", "is_offered"), [(["age", "sex"], True), (["race", "sex"], False)])
def test_standardised_rates_are_offered_unless_python_would_have_to_name_the_ages(strata, is_offered):
    levels = {"area": "ab", "age": ["0-64", "65+"], "race": "xy", "sex": "fm"}
    table = pd.MultiIndex.from_product(map(list, levels.values()), names=levels).to_frame(index=False)
    table = table.assign(observed=3, population=1000).groupby(["area", *strata], as_index=False).sum(numeric_only=True)
    assert explore._has_ages(zoo.read(table, strata=strata)) == is_offered


def test_each_kind_of_term_is_made_from_its_fields_and_reaches_the_script(store):
    rows = monthly().table.drop(columns="expected").merge(pd.DataFrame({"age": ["0-64", "65+"]}), how="cross")
    data = zoo.read(rows, strata=["age"])
    adding, texts = term_fields(data, other_columns(data)), []
    assert set(adding[0].choices) == set(APPLIED)
    for keyword in APPLIED:
        first = {
            x.name: next(iter(x.choices)) if x.default is None else x.default for x in adding if hasattr(x, "choices")
        }
        raw = {name: "" if value is None else str(value) for name, value in first.items()}
        raw |= {
            "term": keyword,
            "term_season_period": "12",
            "term_lagged_lags": "0-3",
            "term_smooth_column": AWKWARD[2],
        }
        texts.append(repr(made_term(adding, raw)))
    assert {"season(12)", "lagged('rain', range(0, 4))", f"smooth({AWKWARD[2]!r})", "across('age')"} <= set(texts)
    with pytest.raises(fields.FieldError, match="Fill this in"):
        made_term(adding, raw | {"term": "lagged", "term_lagged_lags": ""})

    offered = [each for group in fields_for(data).values() for each in group]
    assert next(each.default for each in offered if each.name == "terms") == ["season(12)"]
    values = fields.parsed(offered, {"terms": "\n".join(texts), "temporal": "ar1", "interaction": "all"})
    battery = [Recipe.parse(each.text) for each in recipes_of(Source("nc_sids"), data, values)]
    assert [each.model["terms"] for each in battery] == [texts] * 3
    lists = [node for node in ast.walk(ast.parse(script(battery, store.uploads))) if isinstance(node, ast.List)]
    assert list(map(ast.literal_eval, lists)) == [texts] * 3
    named = {each.label for each in prior_fields([battery[0].make_model()], 1)}
    assert {"memory", "sd_season", "rain[lags 0-3]", "mixing[year]", "sd_across[age]"} <= named


def test_products_join_the_covariates_that_were_ticked():
    offered = [each for group in fields_for(monthly()).values() for each in group]
    values = fields.parsed(offered, {"covariates": ["rain", "state"], "products": "rain:state, rain:rain"})
    (recipe,) = recipes_of(Source("nc_sids"), monthly(), values)
    assert recipe.make_model().covariates == ("rain", "state", "rain:state", "rain:rain")
