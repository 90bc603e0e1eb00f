"""Terms as text, their arguments and their names."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoo
from tests.zoo.models.applied import made
from zoo.models.terms.applied.text import parse_term
from zoo.terms import group, lagged, season, smooth, varying

COLUMNS = st.text(min_size=1, max_size=12).filter(lambda name: name not in ("observed", "outcome", "area"))
BY = st.none() | COLUMNS.map("by {}".format)
LAGS = st.integers(0, 400)
TERMS = st.one_of(
    st.builds(season, st.integers(4, 400) | st.floats(4, 400), BY, st.none() | st.integers(1, 2)),
    st.builds(group, COLUMNS, st.sampled_from(["iid", "rw1", "rw2", "ar1"])),
    st.builds(smooth, COLUMNS, LAGS, BY),
    st.builds(lagged, COLUMNS, LAGS | st.lists(LAGS, min_size=1) | st.builds(range, st.integers(1, 9)), st.booleans()),
    st.builds(varying, COLUMNS, BY),
    st.builds(varying, COLUMNS, spatial=st.sampled_from(["icar", "pcar"])),
)


@given(TERMS)
@settings(max_examples=60)
def test_a_terms_text_makes_it_again(term):
    assert parse_term(repr(term)) == term == pickle.loads(pickle.dumps(term))
    assert hash(parse_term(str(term))) == hash(term) and term.words and term.phrase


@given(
    st.sampled_from(["", "season(", "lagged(x,", "group(", "smooth(x,"]), st.text("range(),'-.e019=[] TxN", max_size=14)
)
@settings(max_examples=150)
def test_any_text_is_a_term_or_is_refused(start, rest):
    with suppress(zoo.InputError):
        assert parse_term(repr(term := parse_term(f"{start}{rest})"))) == term


@pytest.mark.parametrize(
    ("text", "term"),
    [
        (" season(12, by=state) ", season(12.0, "state")),
        ("lagged(“rain”, [2, 0, 1], smooth=TRUE)", lagged("rain", np.arange(3), True)),
        ("lagged(rain, range(1, 2))", lagged("rain", np.int64(1))),
        ("varying('pm 2.5', by=area)", varying("pm 2.5")),
    ],
)
def test_other_spellings(text, term):
    assert parse_term(text) == term


@pytest.mark.parametrize(
    "text",
    ["season(open(PATH, 'w'))", "open(PATH, 'w')", "season(12); open(PATH, 'w')", "group(f'{open(PATH, chr(119))}')"],
)
def test_text_is_never_run(text, tmp_path):
    with pytest.raises(zoo.InputError):
        parse_term(text.replace("PATH", f'"{(tmp_path / "made").as_posix()}"'))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("season(1)", "from 2 to"),
        ("season(1e999)", "from 2 to"),
        ("season(month)", "must be a number"),
        ("season(12, harmonics=7)", "from 1 to 6"),
        ("season", "missing a required argument: 'period'"),
        ("seasn(12)", "Did you mean 'season'"),
        ("group(year, rw3)", "Choose from 'iid'"),
        ("group(area, rw1)", "areas have none"),
        ("group([a, b])", "must be the name of a column"),
        ("lagged(rain, -1)", "from 0 to 400, not -1"),
        ("lagged(rain, range(-2, 3))", "not -2"),
        ("lagged(rain, range(0))", "at least one lag"),
        ("lagged(rain, range(1000000000000))", "not 401"),
        ("lagged(rain, 1.5)", "whole number"),
        ("lagged(observed, 1)", "what the model explains"),
        ("smooth(rain, lag=-1)", "not -1"),
        ("varying(rain, state, icar)", "no neighbours"),
    ],
)
def test_bad_arguments_are_refused(text, fault):
    with pytest.raises(zoo.InputError, match=fault):
        zoo.Model(terms=text)


def test_names_are_plain_until_two_terms_would_share_one():
    terms = [smooth("heat"), smooth("heat", 1), smooth("rain", 1), lagged("heat", range(2, 4)), lagged("heat", (4, 6))]
    terms += [season(12), season(12, "region"), varying("rain"), group("ano", "ar1")]
    prior = zoo.priors.PC(0.3)
    model = zoo.Model("iid", terms=terms, priors={"sd_smooth[heat,lag 1]": prior})
    specification = made.stated(made.read(made.table()), *terms, priors=model.priors)
    assert specification.fixed.names[1:] == (
        "heat", "heat[lag 1]", "rain[lag 1]", "heat[lags 2-3]", "heat[lags 4 6]", "rain",
    )  # fmt: skip
    assert specification.statement.hyperparameters.reported[1:] == (
        "sd_smooth[heat,lag 0]", "sd_smooth[heat,lag 1]", "sd_smooth[rain]", "sd_lagged[heat,lags 2-3]",
        "sd_lagged[heat,lags 4 6]", "sd_season", "sd_season[region]", "sd_varying[rain]", "mixing_varying[rain]",
        "sd_group[ano]", "memory_group[ano]",
    )  # fmt: skip
    assert [p.name for p in specification.statement.hyperparameters.free if p.prior == prior] == [
        "sd_smooth[heat,lag 1]"
    ]
    assert model.replace(terms=model.terms[1:2], priors="pc").terms[0].name == "smooth[heat]"
    with pytest.raises(zoo.InputError, match="Keep one"):
        zoo.Model(terms=[season(12), season(12, harmonics=2)])
