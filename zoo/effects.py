"""The zoo's terms as NumPyro building blocks, for models of your own:

    log_risk = intercept + zoo.effects.bym2(data)

Each call adds the term's sample sites, and returns its effect in the order of `data.areas`, `.times` and `.outcomes`.
The effects are non-centred, since they know nothing of your likelihood.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from zoo.data import Data
from zoo.data.cells import KEYS
from zoo.errors import InputError, check_choice
from zoo.inference.coordinates.parameterisations import plain_piece
from zoo.inference.coordinates.pieces import Piece, block_site
from zoo.messages import option
from zoo.models.arrays import Array, Values
from zoo.models.description import Description
from zoo.models.parameters import Hyperparameters
from zoo.models.specification import Statement, specify
from zoo.models.terms.assigning import choose
from zoo.models.terms.blocks import Layout, Term
from zoo.models.terms.folding import Folded, fold
from zoo.models.terms.interactions import INTERACTIONS
from zoo.models.terms.spatial import SPATIAL
from zoo.models.terms.temporal import TEMPORAL

__all__ = ["bym2", "from_standard_normals", "icar", "interaction", "spatial", "temporal"]


def from_standard_normals(term: Term, layout: Layout, values: Values) -> tuple[int, Callable[[Array], Array]]:
    """How many standard normals a term takes, and the linear function from them to its effect on `layout.axes`.

    The bases are the pseudo-inverse Cholesky factors, so the function's Jacobian is a factor of the covariance.
    `values` holds the term's parameters. A flat block's numbers, which have no prior, are left at zero.
    """
    blocks = [block for block in fold(term, layout.axes, values) if not block.is_flat]
    pieces = [plain_piece(block, values, dense=True) for block in blocks]
    sites = [block_site(block, piece, values) for block, piece in zip(blocks, pieces)]
    ends = np.cumsum([0, *(np.prod(site.shape) for site in sites)])

    def effect(normals: Array) -> Array:
        products = (site.transform(normals[a:b].reshape(site.shape))[0] for site, a, b in zip(sites, ends, ends[1:]))
        parts = map(Piece.on_cells, pieces, products, blocks)
        return layout.axes.unfolded(sum(parts, jnp.zeros(layout.axes.folded)))

    return int(ends[-1]), effect


@lru_cache(maxsize=16)
def _prepare(
    model: Description, statement: Statement, names: tuple[str, ...]
) -> tuple[Hyperparameters, dict[Folded, Piece]]:
    layout, terms = statement.layout, [term for term in statement.terms if term.name in names]
    hyperparameters = choose(terms, (), layout, model.prior_choice)
    values = hyperparameters.values(hyperparameters.start())
    return hyperparameters, {block: plain_piece(block, values) for block in statement.blocks if block.term in names}


def _effect(data: Data, names: tuple[str, ...], prefix: str, given: dict[str, object], **chosen: str | None) -> Array:
    """The sum of the named terms: (S or 1, T, K)."""
    from zoo.inference.coordinates.sites import sample_hyperparameters, sample_site

    for name in given:
        check_choice("An option", name, ("priors", "scale", "components", "outcomes", "slopes", "interaction_trend"))
    options: dict[str, Any] = {**given, **chosen}
    model = Description(**options)
    if model.prior_choice.preset == "joint-pc":
        raise InputError(
            option("priors", "joint-pc"), " ties all of a model's terms together, so it does not suit one alone."
        )
    hyperparameters, pieces = _prepare(model, specify(model, data, fitting=False).statement, names)
    values, total = sample_hyperparameters(hyperparameters, prefix), jnp.zeros(())
    for block, piece in pieces.items():
        site = block_site(block, piece, values)
        effect = sample_site(site._replace(name=prefix + site.name), f"part of {block.term}" if block.is_flat else "")
        total += data.axes.unfolded(piece.on_cells(effect, block), KEYS).squeeze(data.axes.but(*KEYS))
    return total if data.outcomes is not None else total[..., 0]


def spatial(data: Data, kind: str = "bym2", *, prefix: str = "", **options: object) -> Array:
    """A spatial effect of any kind that `zoo.Model` has: (areas,), or (areas, outcomes).

    `options` are that class's `priors`, `scale`, `components`, `outcomes`, `slopes` and `interaction_trend`. `prefix`
    goes before each site's name, so that one model can hold two effects of a kind.
    """
    check_choice("kind", kind, SPATIAL)
    return _effect(data, ("spatial", "spatial_iid"), prefix, options, spatial=kind)[:, 0]


def temporal(data: Data, kind: str = "rw1", *, prefix: str = "", **options: object) -> Array:
    """A temporal effect: (periods,), or (periods, outcomes). The options are as for `spatial`.

    There is no "linear": that is one coefficient, times the periods.
    """
    check_choice("kind", kind, [name for name, each in TEMPORAL.items() if not each.coefficients])
    return _effect(data, ("temporal",), prefix, options, spatial=None, temporal=kind)[0]


def interaction(data: Data, kind: str = "IV", temporal: str = "rw1", *, prefix: str = "", **options: object) -> Array:
    """An interaction, with RW2's slopes if it has them: (areas, periods), or (areas, periods, outcomes)."""
    check_choice("kind", kind, INTERACTIONS)
    return _effect(data, ("interaction", "slopes"), prefix, options, spatial=None, temporal=temporal, interaction=kind)


bym2 = partial(spatial, kind="bym2")
icar = partial(spatial, kind="icar")
