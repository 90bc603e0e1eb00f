"""A user's terms, one for each way of stating a block, and data that suits them all."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.linalg
import scipy.sparse as sp

import constraints
import zoo
from tests import formulas

AGES = ["0-44", "45-64", "65+"]


def make_data(adjacency=formulas.CONNECTED, periods=5, outcomes=0, level=30.0, sexes=2):
    """Rows by age and sex. `x` varies by cell, `region` by area, and `wave` by period."""
    rng, areas = np.random.default_rng(0), [f"a{k:03d}" for k in range(len(adjacency))]
    keys = {"area": areas, "time": range(2001, 2001 + periods), "outcome": list("pqr"[: max(outcomes, 1)])}
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    table["x"], table["wave"] = rng.normal(0.5, 1.0, len(table)), np.cos(table["time"])
    table["region"] = "r" + (table["area"].str[1:].astype(int) // 3).astype(str)
    strata = pd.MultiIndex.from_product([AGES, ["f", "m"][:sexes]], names=["age", "sex"]).to_frame(index=False)
    table = table.merge(strata, how="cross").drop(columns=["outcome"] * (not outcomes))
    table["population"] = rng.integers(5_000, 15_000, len(table))
    rate = level / 10_000 / len(strata) * table["age"].map(dict(zip(AGES, (0.5, 1.0, 1.5))))
    table["observed"] = rng.poisson(table["population"] * rate)
    return zoo.read(table, neighbours=pd.DataFrame(adjacency, index=areas, columns=areas), strata=["age", "sex"])


def sd(values):
    return values["sd_own"]


def term(*blocks, more=()):
    return zoo.Term("own", (zoo.Parameter("sd_own"), *more), blocks)


def asking(*strata):
    def mark(build):
        build.strata = strata
        return build

    return mark


def walk(size):
    return constraints.pseudo_inverse_cholesky(constraints.random_walk(size))


def indicators(column):
    levels, codes = np.unique(column.ravel(), return_inverse=True)
    return sp.eye_array(len(levels), format="csr")[codes]


MEMORY = zoo.Parameter("memory", domain=(0.0, 1.0))


def autoregression(size):
    steps = np.arange(size)

    def root(values):
        shocks = jnp.where(steps == 0, 1.0, jnp.sqrt(1 - values["memory"] ** 2))
        return jnp.tril(values["memory"] ** (steps[:, None] - steps).clip(min=0)) * shocks

    return root


@asking("age")
def age_by_area(layout):
    return term(zoo.Block(layout.intrinsic(), layout.constant, sd, strata={"age": walk(layout.axes["age"])}))


@asking("sex", "age")
def two_strata(layout):
    strata = {"age": autoregression(layout.axes["age"]), "sex": np.array([[1.0], [-1.0]])}
    return term(zoo.Block(None, walk(layout.axes["time"]), sd, strata=strata), more=[MEMORY])


def slopes(layout):
    return term(zoo.Block(layout.intrinsic(), layout.constant, sd, column=layout.column("x")))


def drifting_slope(layout):
    block = zoo.Block(None, autoregression(layout.axes["time"]), sd, column=layout.column("x"))
    return term(block, more=[MEMORY])


def regions(layout):
    return term(zoo.DesignBlock(indicators(layout.column("region")), scale=sd))


def hats(x, knots=6):
    """A basis of linear splines, with two entries in each row."""
    grid = np.linspace(-3.0, 4.0, knots)
    return np.column_stack([np.interp(x.ravel(), grid, row) for row in np.eye(knots)])


def curve(layout):
    return term(zoo.DesignBlock(sp.csr_array(hats(layout.column("x"))), walk(6), sd))


@asking("age")
def everything(layout):
    """Its last design is the same for every outcome."""
    ones, axes = np.ones((layout.axes["outcome"], 1)), layout.axes
    return term(
        zoo.Block(layout.independent(), walk(axes["time"]), sd, strata={"age": np.eye(3)}, column=layout.column("x")),
        zoo.Block(None, layout.constant, sd, column=layout.column("wave")),
        zoo.DesignBlock(indicators(layout.column("age")), autoregression(3), lambda values: sd(values) * ones),
        more=[MEMORY],
    )


def covariance(name, data, values):
    """The covariance of one of these terms, entry by entry from the two cells' rows of the table."""
    table, axes, adjacency = data.table, data.axes, data.adjacency.toarray()

    def pairs(matrix, name):
        places = pd.factorize(table[name])[0] if name in table else np.zeros(len(table), int)
        return matrix[np.ix_(places, places)]

    def same(name):
        return pairs(np.eye(len(table)), name)

    def memory(name):
        return pairs(scipy.linalg.toeplitz(values["memory"] ** np.arange(axes[name])), name)

    x, wave = (np.outer(table[name], table[name]) for name in ("x", "wave"))
    space, steps = pairs(formulas.intrinsic(adjacency), "area"), pairs(formulas.walk(axes["time"], 1, False), "time")
    centred, basis = pairs(formulas.conditioned(np.eye(len(adjacency))), "area"), hats(table["x"].to_numpy())
    apart = same("outcome")
    each = {
        "age_by_area": lambda: space * pairs(formulas.walk(3, 1, False), "age") * apart,
        "two_strata": lambda: steps * memory("age") * (2 * same("sex") - 1) * apart,
        "slopes": lambda: space * x * apart,
        "drifting_slope": lambda: memory("time") * x * apart,
        "regions": lambda: same("region") * apart,
        "curve": lambda: basis @ formulas.walk(6, 1, False) @ basis.T * apart,
        "everything": lambda: (centred * steps * same("age") * x + wave) * apart + memory("age"),
    }
    return values["sd_own"] ** 2 * each[name]()
