"""The tables of options agree with their implementations, and make Python's signatures, checks and help."""

import dataclasses
import importlib
import inspect
import json
import pickle
import runpy
from pathlib import Path

import pytest

import inla_jax
import zoo
from zoo.messages import Message, named, option
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.priors.choosing import PRESETS
from zoo.models.terms.interactions import INTERACTIONS, SLOPES
from zoo.models.terms.spatial import SPATIAL
from zoo.models.terms.temporal import TEMPORAL
from zoo.options.fitting import METHODS, FitOptions, NutsOptions, of_methods
from zoo.options.kinds import Whole
from zoo.options.reading import ReadOptions
from zoo.options.tables import Options, row, rows, taking
from zoo.results.saving.models import read_options, write_model


def test_every_choice_has_an_implementation_and_every_implementation_is_offered():
    from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
    from zoo.inference.nuts.kernels import SAMPLERS
    from zoo.inference.partitions.merging import MERGES

    built = {"spatial": [None, *SPATIAL], "temporal": [None, *TEMPORAL], "interaction": [None, *INTERACTIONS]}
    built |= {"slopes": SLOPES}
    built |= {"likelihood": LIKELIHOODS, "priors": PRESETS, "strategy": inla_jax.STRATEGIES, "merge": MERGES}
    built |= {"integration": inla_jax.INTEGRATIONS, "solver": inla_jax.SOLVERS}
    built |= {"sampler": SAMPLERS, "parameterisation": PARAMETERISATIONS}
    stated = rows(zoo.Model) | of_methods() | rows(zoo.Partition)
    assert {name: set(stated[name].choices) for name in built} == {name: set(each) for name, each in built.items()}


@pytest.mark.parametrize("method", METHODS)
def test_each_method_takes_the_rows_of_its_table(method):
    taken = inspect.signature(importlib.import_module(f"zoo.inference.{method}").fit).parameters
    assert set(taken) == {"specification", "seed", "progress", *rows(METHODS[method])}


def test_fit_has_the_table_s_arguments_and_help_gives_every_row():
    taken = inspect.signature(zoo.Model.fit).parameters
    assert {name: taken[name].default for name in rows(FitOptions)} == vars(FitOptions())
    assert "target_accept: The acceptance rate" in zoo.Model.fit.__doc__
    assert "'bym2' (default), 'icar'" in zoo.Model.__doc__ and "order: Each part" in zoo.Partition.__doc__


def test_a_function_of_a_table_takes_its_rows_as_arguments():
    @taking(ReadOptions)
    def read(options):
        return options

    assert (read("a.csv", "b.shp", snap=1).map, read("a.csv").contiguity) == ("b.shp", "queen")
    with pytest.raises(TypeError, match=r"^read\(\) got an unexpected keyword argument 'snop'"):
        read("a.csv", snop=1)
    with pytest.raises(zoo.InputError, match=r"^contiguity='bishop' is not valid. Choose from 'queen', 'rook'\.$"):
        read("a.csv", contiguity="bishop")


def test_a_check_names_its_option_even_in_another_process():
    with pytest.raises(zoo.InputError, match=r"^chains must be a whole number from 1 to 1,000, not 0\.$") as raised:
        NutsOptions(chains=0)
    error = zoo.InputError(raised.value.message, option("grid", (3, 4)), kind="trial")
    copy = pickle.loads(pickle.dumps(error))
    assert (str(copy), copy.message.parts, copy.message.kind) == (str(error), error.message.parts, "trial")
    stored = Message.from_json(json.loads(json.dumps(error.message.to_json())))
    assert (stored, stored.parts[0], stored.options) == (str(error), named("chains"), ("chains", "grid"))


def test_a_new_option_is_saved_only_when_it_is_not_at_its_default():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(zoo.Model):
        knots: int = row(5, "Knots", "How many knots.", Whole())

    released = (
        '{"spatial": "bym2", "temporal": null, "interaction": null, "temporal_iid": false, "slopes": "shrunk", '
        '"components": "free", "covariates": [], "likelihood": "poisson", "outcomes": "correlated", "priors": "pc", '
        '"scale": true, "terms": [], "named_priors": {}}'
    )
    assert json.dumps(write_model(zoo.Model())) == json.dumps(write_model(Later())) == released
    assert Later(**read_options(write_model(Later(knots=7)))) == Later(knots=7)


def test_the_manual_has_every_table_as_it_now_is():
    maker = runpy.run_path(str(Path(__file__).parents[3] / "docs" / "options.py"))
    assert {each for each in Options.__subclasses__() if each.__module__.startswith("zoo.options")} == {
        *maker["SECTIONS"]
    }
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["page"](), "run `python docs/options.py`"
