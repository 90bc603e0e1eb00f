"""Terms that cannot be told apart are doubted, and the usual models are not."""

import numpy as np
import pytest

import zoo
from tests import formulas
from tests.zoo.models.applied import made
from zoo.terms import across

ROWS = made.table(areas=25, months=48)
MONTHLY = made.read(ROWS, formulas.lattice(5, 5))
YEARLY = made.read(
    ROWS.assign(time=np.tile(np.arange(1970, 2018), 25)).drop(columns=["ano", "mes"]), formulas.lattice(5, 5)
)
WALK = {"spatial": "bym2", "temporal": "rw1"}


@pytest.mark.parametrize(
    ("data", "terms", "options", "named"),
    [
        (YEARLY, ["group(year)"], WALK, "temporal='rw1'"),
        (YEARLY, ["group(time, rw1)"], {"temporal": "rw2"}, "temporal='rw2'"),
        (MONTHLY, ["group(time)"], {"temporal": "ar1"}, "temporal='ar1'"),
        (MONTHLY, ["group(area)"], {"spatial": "iid"}, "spatial='iid'"),
        (MONTHLY, ["group(area)"], {"spatial": "bym"}, "spatial='bym'"),
        (MONTHLY, ["group(poverty)"], WALK, "spatial='bym2'"),
        (MONTHLY, ["season(12)", "group(mes)"], {}, "group('mes')"),
        (MONTHLY, ["group(year)", "group(ano, rw1)"], {}, "group('ano', structure='rw1')"),
        (MONTHLY, ["group(region)"], {"covariates": ["heat", "region"]}, "covariates 'region[r1]', 'region[r2]'"),
        (MONTHLY, ["varying(heat, region)"], {"covariates": ["region", "heat:region"]}, "'heat:region[r1]'"),
        (MONTHLY, ["varying(poverty)"], WALK, "an effect of each area"),
        (YEARLY, ["spatial(by=year)", "autoregression()"], {}, "autoregression("),
        (MONTHLY, ["lagged(heat, range(3))"], {"covariates": ["heat"]}, "at lag 0"),
        (MONTHLY, ["lagged(heat, range(3))", "lagged(heat, range(1, 5))"], {}, "at lags 1, 2"),
        (MONTHLY, ["lagged(heat, range(3))", "smooth(heat, 1)"], {}, "smooth('heat', lag=1)"),
        (MONTHLY, ["lagged(heat, 1, True)", "smooth(heat, 1)"], {}, "smooth('heat', lag=1)"),
    ],
)
def test_each_is_doubted_by_name(data, terms, options, named):
    specification = made.stated(data, *terms, **options)
    (doubt,) = specification.doubts
    assert doubt.kind == "confounded-terms" and doubt.startswith(f"{specification.model.terms[0]} cannot be told from")
    assert named in doubt and "terms" in doubt.options


def test_a_group_with_counts_in_one_level_is_the_intercept():
    data = made.read(ROWS.assign(observed=ROWS["observed"].where(ROWS["ano"] == 2002)), formulas.lattice(5, 5))
    assert "cannot be told from the intercept" in made.stated(data, "group(ano)").doubts[0]


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        (["season(12)"], {**WALK, "interaction": "IV"}),
        (["season(12)", "group(year)"], {"temporal": "ar1", "interaction": "I"}),
        (["season(12, area)"], {**WALK, "interaction": "II", "temporal_iid": True}),
        (["season(12)", "season(12, region)", "group(region)", "group(year, rw1)"], {"spatial": "bym"}),
        (["season(12, harmonics=1)", "smooth(poverty)", "smooth(heat)", "varying(heat)"], WALK),
        (["smooth(heat)", "smooth(heat, 1)", "lagged(heat, range(2, 4))", "lagged(heat, 4)"], {"covariates": "heat"}),
        (["season(12, region)", "group(year)", "spatial(by=year)", "lagged(heat, range(7), True)"], {"spatial": None}),
        (["autoregression()", "season(12)"], {**WALK, "interaction": "I"}),
        (["group(area)", "varying(poverty, region)"], {"spatial": None, "temporal": "linear"}),
        (["varying(heat)", "varying(heat, region)", "group(region)"], {"covariates": "poverty"}),
    ],
    ids=str,
)
def test_the_usual_models_raise_no_doubt(terms, options):
    assert made.stated(MONTHLY, *terms, **options).doubts == ()


@pytest.mark.parametrize("ages", [2, 3])
def test_a_stratums_curve_and_its_interactions_raise_no_doubt_but_a_second_curve_does(ages):
    data, terms = (
        made.read(made.table(months=6, ages=ages)),
        [across("age", by) for by in (None, "area", "time", "both")],
    )
    assert made.stated(data, *terms, **WALK, interaction="IV").doubts == ()
    assert "group('age') cannot be told from across('age')" in made.stated(data, "group(age)", terms[0]).doubts[0]


def test_a_line_that_the_model_has_already_is_refused():
    with pytest.raises(zoo.InputError, match=r"'time\[trend\]' is collinear with RW2's trend"):
        made.stated(MONTHLY, "group(time, rw2)", temporal="rw2")


def test_a_flat_sd_needs_enough_groups():
    with pytest.raises(zoo.InputError, match=r"sd_group\[half\] has a flat prior"):
        made.stated(MONTHLY.with_columns(half=MONTHLY.column("mes") > 6), "group(half)", priors="flat")
