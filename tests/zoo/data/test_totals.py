"""Totals are found by arithmetic, and real levels are left alone."""

import numpy as np
import pandas as pd
import pytest

import zoo


def table_of(areas, periods=1, rate=2e-3, seed=0, **strata):
    random = np.random.default_rng(seed)
    axes = {"area": areas, "time": range(2001, 2001 + periods), **strata}
    table = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    table["population"] = random.lognormal(9, 0.8, len(table)).round()
    return table.assign(observed=random.poisson(table["population"] * rate))


def summed(table, **labels):
    keys = [column for column in table if column not in ("observed", "population")]
    return table.assign(**labels).groupby(keys, as_index=False, sort=False).sum()


def cases(data):
    return np.nansum(data.column("observed"))


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_three_levels_of_nested_codes_in_one_period(is_shuffled):
    sizes = [(1, [3, 1, 4]), (2, [5, 2]), (3, [2, 6, 3]), (4, [4, 4])]
    ids = [f"XY{one}{two}{three}" for one, inner in sizes for two, size in enumerate(inner) for three in range(size)]
    table = table_of(ids)
    whole = pd.concat([*(summed(table, area=table["area"].str[:size]) for size in (2, 3, 4)), table])
    data = zoo.read(whole.sample(frac=1, random_state=1) if is_shuffled else whole)
    assert list(data.areas) == ids and not data.doubts


def test_regions_whose_areas_are_scattered():
    table = table_of([f"town {chr(97 + at)}" for at in range(20)], periods=25)
    regions = summed(table, area=np.array(["north", "east", "south"])[pd.factorize(table["area"])[0] % 3])
    data = zoo.read(pd.concat([table, regions]))
    assert (len(data.areas), cases(data), data.doubts) == (20, table["observed"].sum(), ())


def test_a_subtotal_among_groups_with_suppressed_counts():
    table = table_of(list("abcdef"), periods=2, rate=1e-3, group=["p", "q", "r", "s"])
    whole = pd.concat([table, summed(table[table["group"].isin(["q", "s"])], group="z")])
    whole["observed"] = whole["observed"].astype(object).mask(whole["observed"] < 5, "<5")
    assert list(zoo.read(whole, strata="group").strata["group"].cat.categories) == ["p", "q", "r", "s"]


def test_all_causes_share_their_population_with_each_cause():
    table = table_of(list("abcdef"), periods=3, outcome=["lung", "oral", "skin"])
    table["population"] = table.groupby(["area", "time"])["population"].transform("first")
    every = summed(table, outcome="tout").eval("population = population / 3")
    assert list(zoo.read(pd.concat([table, every])).outcomes) == ["lung", "oral", "skin"]
    assert len(zoo.read(pd.concat([table, every]), keep={"outcome": "tout"}).outcomes) == 4


def test_a_total_that_includes_a_group_that_is_not_shown():
    table = table_of(list("abcdefgh"), periods=2, rate=2e-2, sex=["k", "n"])
    whole = pd.concat([table, summed(table, sex="y").eval("observed = observed + 2")])
    data = zoo.read(whole, strata="sex")
    assert cases(data) == table["observed"].sum() and data.doubts[0].options == ("omit", "keep")
    assert not zoo.read(whole, strata="sex", omit="sex=y").doubts


def test_a_weak_match_is_a_doubt_unless_the_map_settles_it():
    table = pd.DataFrame({"area": ["Ash", "Elm", "Oak"], "observed": [10, 20, 30], "population": [1000, 2000, 3000]})
    assert cases(zoo.read(table)) == 60 and zoo.read(table).doubts
    assert not zoo.read(table, neighbours=[("Ash", "Elm"), ("Elm", "Oak")]).doubts
    assert cases(zoo.read(table, neighbours=pd.DataFrame({"area": ["Ash"], "neighbour": ["Elm"]}))) == 30


def test_cases_that_only_a_total_has_are_not_lost_in_silence():
    table = table_of(list("abcdef"), sex=["k", "n"])
    data = zoo.read(pd.concat([table[2:], summed(table, sex="y")]), strata="sex")
    assert any("totals whose parts have no rows" in doubt for doubt in data.doubts)


@pytest.mark.parametrize("is_joined", [False, True])
def test_real_levels_are_not_taken_for_totals(is_joined):
    for seed in range(60):
        areas, groups = [f"a{at}" for at in range(4 + seed % 5 * 9)], list("pqrst")[: 1 + seed % 4]
        table = table_of(areas, 1 + seed % 3, [3e-4, 3e-3][seed % 2], seed, group=groups)
        apart = {"table": table.drop(columns="population"), "join": table.drop(columns="observed")}
        data = zoo.read(**apart if is_joined else {"table": table}, strata="group")
        assert (cases(data), data.doubts) == (table["observed"].sum(), ())


def test_a_slip_in_a_choice_of_rows_is_refused():
    table = table_of(list("abc"), sex=["k", "n"])
    assert cases(zoo.read(table, only={"sex": "K"})) == table["observed"][::2].sum()
    for options in ({"omit": {"sex": "x"}}, {"only": {"gender": "k"}}, {"keep": "area=z"}):
        with pytest.raises(zoo.InputError, match=next(iter(options))):
            zoo.read(table, strata="sex", **options)


@pytest.mark.parametrize(
    ("rows", "areas"),
    [
        ("A,13,1000 B,24,3000 Riket,37,4000", "AB"),
        ("Reich,61,6000 A,<5,1000 B,27,3000 C,31,2000", "ABC"),
        ("A,10,1000 B,20,3000 Nord,30,4000 C,17,2000 D,8,1500 Sud,25,3500 Pays,55,7500", "ABCD"),
    ],
)
def test_totals_in_a_tiny_table_of_round_numbers(write, rows, areas):
    data = zoo.read(write("area,observed,population\n" + rows.replace(" ", "\n")))
    assert ("".join(data.areas), data.doubts) == (areas, ())


def test_a_national_total_shows_that_there_are_regions_which_cannot_be_found():
    table = table_of([f"town {chr(97 + at)}" for at in range(20)])
    regions = summed(table, area=np.array(["north", "east", "south"])[np.arange(20) % 3])
    whole = pd.concat([table, regions, summed(table, area="realm")])
    assert "2 times 'realm'" in zoo.read(whole).doubts[0]
    assert cases(zoo.read(whole, omit={"area": ["north", "east", "south"]})) == table["observed"].sum()


def test_made_up_tables_in_simple_proportions_are_left_alone():
    for size in range(4, 30):
        step = np.arange(1, size + 1)
        for observed in (10 * step, step + 4, step % 4 + 2):
            table = pd.DataFrame({"area": [f"a{at}" for at in step], "observed": observed, "population": 1000 * step})
            data = zoo.read(table)
            assert (len(data.areas), data.doubts) == (size, ())


def test_all_ages_include_the_unknown_one():
    table = table_of(list("abcdef"), periods=3, rate=2e-2, age=["00-14", "15-59", "60+"])
    unknown = summed(table, age="Unbekannt").assign(observed=2, population=np.nan)
    both = pd.concat([table, unknown])
    data = zoo.read(pd.concat([summed(both, age="00+"), both]), strata="age")
    assert (cases(data), data.doubts) == (table["observed"].sum(), ())
