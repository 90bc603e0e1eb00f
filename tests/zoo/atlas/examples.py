"""Fits with known answers, and a way to read an atlas."""

import json
import re

import numpy as np
import pandas as pd
import shapely

import zoo
from tests.zoo.plots.handmade import by_age, fitted, on_map, strip, without_map
from tests.zoo.results import made
from zoo.atlas import atlas_html

MARKUP, FORMULA = "</script><img src=x onerror=window.ran=1>", "=1+1 {{ 7*7 }}"
NAMES = [MARKUP, FORMULA, "Ávila", "Burgos", "Cuenca", "Denia"]
YEARS = [2001, 2002, 2003]
# Two rows of three squares. The first area doubles each year, and the last is always low.
RISKS = np.array([[1, 2, 4], [1, 1, 1], [1, 1, 1], [1, 1, 1], [1, 1, 1], [0.3, 0.3, 0.3]], float)
RELATIVE = RISKS / RISKS.mean(axis=0)


def known(**options):
    """Every cell expects 20 cases in 40,000 people, so a risk of 1 is 50 per 100,000."""
    squares = [shapely.box(x, -y - 1, x + 1, -y) for y in range(2) for x in range(3)]
    data = on_map(squares, times=YEARS, names=NAMES, adjacency=np.eye(6, k=1) + np.eye(6, k=-1))
    data = data.with_columns(observed=20 * RISKS.ravel(), region=np.repeat(["North", "South"], 9))
    return fitted(data, RISKS, **options)


def with_ages(labels=("0-64", "65+")):
    """The second area is old, and has the same rate as the first at each age."""
    people = [9000, 1000, 2000, 8000]
    table = pd.DataFrame(
        {"area": list("aabb"), "age": [*labels] * 2, "population": people, "observed": [9, 50, 2, 400]}
    )
    return fitted(zoo.read(table, strata=["age"]), [1, 1], zoo.Model("iid"))


def _hidden():
    data = made.hide(made.make_data(), suppressed=[0, 7], missing=[3, 11])
    return made.make_fit(data, zoo.Model(temporal="rw1", interaction="I"), draws=200)


def _no_populations():
    data = strip(times=YEARS)
    return fitted(data.replace(table=data.table.drop(columns="population")))


KINDS = {
    "no map": lambda: fitted(without_map(strip(times=YEARS))),
    "one period": lambda: fitted(strip()),
    "no populations": _no_populations,
    "outcomes": lambda: fitted(strip(times=YEARS, outcomes=["a", MARKUP])),
    "forecast": lambda: fitted(strip(times=YEARS).extend(2), horizon=2),
    "dates": lambda: fitted(strip(times=pd.date_range("2020-01-01", periods=3, freq="MS"))),
    "suppressed and unobserved": _hidden,
    "sampled": lambda: made.make_fit(sampled=True, draws=50),
    "one trend": lambda: fitted(strip(times=YEARS), model=zoo.Model(temporal="rw1")),
    "age as an axis": lambda: by_age()[0],
    "ages": with_ages,
    "regions and spans": lambda: known().pool("region", 2),
    "one region": lambda: known().pool({"Chosen": NAMES[:2]}, "all"),
    "whole map": lambda: known().pool("all"),
}


def decoded(page):
    return json.loads(re.search(r'<script type="application/json" id="contents">(.*?)</script>', page, re.DOTALL)[1])


def sheet_of(fit, **options):
    return decoded(atlas_html(fit, **options))["sheets"][0]


def values(rows):
    """As (areas, periods)."""
    return np.array(rows, float).T
