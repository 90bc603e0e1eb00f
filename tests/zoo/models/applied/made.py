"""Monthly data for the applied terms, and ways to look at a stated term without fitting it."""

import numpy as np
import pandas as pd

import zoo
from tests import formulas
from zoo.models.specification import specify


def table(areas=9, months=30, start="2001-03", outcomes=0, ages=0, seed=0):
    """`rain` is skewed and `heat` is not; `region` and `poverty` belong to the areas."""
    rng, keys = np.random.default_rng(seed), {"area": [f"a{k:03d}" for k in range(areas)]}
    keys["time"] = pd.period_range(start, periods=months, freq="M").astype(str)
    rows = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    number = rows["area"].str[1:].astype(int)
    rows["heat"], rows["rain"] = rng.normal(20, 3, len(rows)), rng.lognormal(3, 1, len(rows))
    rows["region"], rows["poverty"] = "r" + (number * 3 // areas).astype(str), rng.uniform(size=areas)[number]
    rows["ano"], rows["mes"] = rows["time"].str[:4].astype(int), rows["time"].str[5:].astype(int)
    for name, labels in {"outcome": list("pqr")[:outcomes], "age": ["0-44", "45-64", "65+"][:ages]}.items():
        rows = rows.merge(pd.DataFrame({name: labels}), how="cross") if labels else rows
    return rows.assign(population=10_000, observed=rng.poisson(30, len(rows)))


def read(rows, adjacency=formulas.BROKEN, **options):
    areas = [f"a{k:03d}" for k in range(len(adjacency))]
    strata = ["age"] if "age" in rows else None
    return zoo.read(rows, neighbours=pd.DataFrame(adjacency, index=areas, columns=areas), strata=strata, **options)


def stated(data, *terms, forecast=0, future=None, **options):
    return specify(zoo.Model(**{"spatial": "iid", **options}, terms=terms), data, forecast, future)


def values_of(specification):
    hyperparameters = specification.statement.hyperparameters
    return hyperparameters.values(np.random.default_rng(1).uniform(-1, 1, len(hyperparameters.free)))


def roots(block, values):
    """The block's Kronecker product for each of its standard normals: (normals, areas or 1, rows, outcomes)."""
    time, scale, mixing = block.at(values)
    space = np.ones((1, 1)) if block.field is None else block.field.factor(float(mixing[0]))
    return np.einsum("ia,tb,kc->abcitk", space, time, scale).reshape(-1, len(space), len(time), len(scale))


def factor(specification, name, values):
    """L, over the cells, where L Lᵀ is the term's covariance."""
    statement = specification.statement
    effects = [block.on_cells(root) for block in statement.by_term[name] for root in roots(block, values)]
    return np.array([np.broadcast_to(effect, statement.axes.folded).ravel() for effect in effects]).T


def drawn(specification, name, seed=0):
    """One draw of the whole term, its fixed effects too: its effect in each cell, and its readouts as tables."""
    statement, rng, values = specification.statement, np.random.default_rng(seed), values_of(specification)
    term = next(term for term in statement.terms if term.name == name)
    slopes = {key: rng.normal(0, 0.1) for key in term.fixed}
    products = {}
    for block in statement.by_term[name]:
        products[block] = np.tensordot(rng.normal(size=len(each := roots(block, values))), each, 1)
    effect = sum((slopes[key] * x for key, x in term.fixed.items()), np.zeros(statement.axes.shape))
    for block, product in products.items():
        effect = effect + np.broadcast_to(block.on_cells(product), statement.axes.folded).reshape(effect.shape)
    tables = []
    for gauge in (gauge for gauge in statement.gauges if gauge.legend.term == name):
        coefficients = {"intercept": np.zeros(1)} | {key: np.array([slope]) for key, slope in slopes.items()}
        ratios = gauge.read(lambda block, places: products[block][:, places, :, None], coefficients)
        tables.append(gauge.legend.labels.assign(value=ratios.ravel()))
    return specification.data.table.assign(effect=effect.ravel()), tables
