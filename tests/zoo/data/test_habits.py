"""A clean table, published with a random mix of habits, reads back the same, or is refused or doubted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import zoo

# For each language: the two sexes and both, the ages and all, the whole country, the months, and the columns' names.
LANGUAGES = {
    "en": (
        "Male|Female|Male and female",
        "Under 45|45 to 64|65 and over|Every age",
        "Whole country",
        "Jan Feb Mar Apr May Jun",
        "District Year Sex Age Deaths Population",
    ),
    "es": (
        "Hombres|Mujeres|Ambos",
        "De 0 a 44 años|De 45 a 64 años|65 y más años|Todas las edades",
        "Nacional",
        "enero febrero marzo abril mayo junio",
        "Municipio Periodo Sexo Edad Defunciones Población",
    ),
    "de": (
        "männlich|weiblich|zusammen",
        "unter 45 Jahre|45 bis unter 65 Jahre|65 Jahre und älter|Alle",
        "Bundesweit",
        "Januar Februar März April Mai Juni",
        "Kreis Jahr Geschlecht Altersgruppe Fälle Einwohner",
    ),
    "fi": (
        "Miehet|Naiset|Yhteensä",
        "0 - 44|45 - 64|65 -|Kaikki",
        "KOKO MAA",
        "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesäkuu",
        "Kunta Vuosi Sukupuoli Ikä Kuolleet Väestö",
    ),
    "codes": ("M|F|T", "Y_LT45|Y45-64|Y_GE65|ALLAGE", "XX", "01 02 03 04 05 06", "geo time sex age value pop"),
}
KEYS = ["area", "time", "sex", "age"]
HABITS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "language": st.sampled_from(list(LANGUAGES)),
        "areas": st.integers(3, 24),
        "periods": st.integers(2, 6),
        "rate": st.sampled_from([2e-5, 2e-4, 3e-3]),
        "monthly": st.booleans(),
        "totals": st.sets(st.sampled_from([*KEYS, "region"])),
        "zeros": st.sampled_from(["shown", "dropped", "", "-"]),
        "layout": st.sampled_from(["long", "long", "wide", "cases"]),
        "second": st.booleans(),
        "told": st.booleans(),
        "shuffled": st.booleans(),
    }
)


def clean_table(seed, areas, periods, rate, monthly, **_):
    random = np.random.default_rng(seed)
    axes = [f"R{at // 4 + 1}{at % 4 + 1}" for at in range(areas)], range(periods), range(2), range(3)
    table = pd.MultiIndex.from_product(axes, names=KEYS).to_frame(index=False)
    shape = areas, periods, 2, 3
    people = random.lognormal(8.3, 0.8, (areas, 1, 1, 1)) * random.uniform(0.7, 1.3, (areas, 1, 2, 3))
    growth = 1 if monthly else random.uniform(0.98, 1.03, (areas, 1, 1, 1)) ** np.arange(periods)[:, None, None]
    table["population"] = np.broadcast_to(people * growth, shape).ravel().round().astype(int)
    risks = random.lognormal(0, 0.3, areas).repeat(6 * periods) * 2.0 ** table["age"]
    table["observed"] = random.poisson(table["population"] * rate * risks)
    table.loc[[0, len(table) - 1], "observed"] += 1  # the first and the last period are then seen to be there
    return table


def with_totals(table, totals):
    if "region" in totals and table["area"].nunique() > 7:
        regions = table.assign(area=table["area"].str[:2]).groupby(KEYS, as_index=False).sum()
        whole = table.assign(area=-1).groupby(KEYS, as_index=False).sum() if "area" in totals else None
        table, totals = pd.concat([table, regions]).sort_values("area", kind="stable"), totals - {"area"}
        table = pd.concat([whole, table])
    for key in sorted(totals - {"region"}):
        table = pd.concat([table, table.assign(**{key: -1}).groupby(KEYS, as_index=False, sort=False).sum()])
    return table.reset_index(drop=True)


def in_words(table, language, monthly, periods):
    sexes, ages, country, months, _ = LANGUAGES[language]
    times = [f"{month} 2021" if language != "codes" else f"2021-{month}" for month in months.split()]
    times = [*times, "2021"] if monthly else [*map(str, range(2015, 2021)), f"2015-{2014 + periods}"]
    words = {"sex": sexes.split("|"), "age": ages.split("|"), "time": times}
    table = table.assign(**{key: np.array(labels)[table[key].astype(int)] for key, labels in words.items()})
    return table.assign(area=table["area"].replace(-1, country))


def publish(table, folder, language, totals, zeros, layout, second, told, monthly, periods, shuffled, seed, **_):
    """The arguments of `zoo.read`. If the user is not `told` what the gaps mean, they are left unsaid."""
    names = dict(zip([*KEYS, "observed", "population"], LANGUAGES[language][-1].split()))
    options = {role: names[role] for role in ("area", "time", "observed", "population")}
    options["strata"] = [names["sex"], names["age"]]
    whole = in_words(with_totals(table, totals), language, monthly, periods)
    counts = whole.sample(frac=1, random_state=seed) if shuffled else whole
    if second or layout != "long":
        counts, options["join"] = counts.drop(columns="population"), folder / "people.csv"
        whole.drop(columns="observed").rename(columns=names).to_csv(options["join"], index=False)
    if layout == "cases":
        rows = in_words(table.loc[table.index.repeat(table["observed"])], language, monthly, periods)
        counts, options["observed"], options["layout"] = rows[KEYS], None, "cases" if told else None
    elif zeros == "dropped" and layout == "long":
        counts, options["absent"] = counts[counts["observed"] > 0], "zero" if told else None
    elif zeros != "shown":
        mark = "" if zeros == "dropped" else zeros
        counts = counts.assign(observed=counts["observed"].astype(object).replace(0, mark))
        options["zero"] = [mark] if told else None
    if layout == "wide":
        order = list(dict.fromkeys(whole["time"]))
        counts = counts.pivot(index=["area", "sex", "age"], columns="time", values="observed")[order].reset_index()
        options["time"] = options["observed"] = None
    counts.rename(columns=names).to_csv(folder / "counts.csv", index=False, sep=";")
    return {"table": folder / "counts.csv", **options}


def outcome_of(habits, folder):
    table = clean_table(**habits)
    clean = zoo.read(table.assign(time=table["time"] + 2015, age=table["age"] + 40), strata=["sex", "age"])
    assert not clean.doubts and clean.column("observed").sum() == table["observed"].sum()
    try:
        data = zoo.read(**publish(table, folder, **habits))
    except zoo.InputError as error:
        return "refused", error
    if data.doubts:
        return "doubted", data.doubts
    assert list(data.areas) == list(clean.areas) and data.shape == clean.shape
    for name in ("observed", "population", "expected"):
        np.testing.assert_allclose(data.column(name), clean.column(name), rtol=1e-12, err_msg=name)
    return "same", None


@settings(max_examples=60, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck))
@given(HABITS)
def test_never_another_table_in_silence(tmp_path, habits):
    outcome_of(habits, tmp_path)


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("layout", ["long", "wide", "cases"])
def test_a_user_who_says_what_the_gaps_mean_gets_the_clean_table(tmp_path, language, layout):
    """Refusing everything would pass the test above."""
    habits = {"seed": 1, "areas": 10, "periods": 4, "rate": 2e-4, "totals": {*KEYS, "region"}, "zeros": "dropped"}
    habits |= {"language": language, "layout": layout, "second": True, "told": True, "shuffled": False}
    assert [outcome_of(habits | {"monthly": each}, tmp_path) for each in (False, True)] == [("same", None)] * 2
