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
from zoo.errors import InputError, check_choice
from zoo.inference.coordinates.parameterisations import entries, plain_piece
from zoo.inference.coordinates.pieces import Piece, Site, block_site, no_guess
from zoo.models.arrays import Array, Values
from zoo.models.description import Description
from zoo.models.parameters import Hyperparameters
from zoo.models.priors.choosing import choose
from zoo.models.specification import Statement, specify
from zoo.models.terms.blocks import Layout, Term
from zoo.models.terms.interactions import INTERACTIONS
from zoo.models.terms.temporal import TEMPORAL

__all__ = ["bym2", "from_standard_normals", "icar", "interaction", "spatial", "temporal"]


def _sites(term: Term, pieces: list[Piece], values: Values, outcomes: int) -> list[Site]:
    return [
        block_site(entry.site, entry.block, piece, values, outcomes, no_guess)
        for entry, piece in zip(entries(term), pieces)
    ]


def from_standard_normals(term: Term, layout: Layout, values: Values) -> tuple[int, Callable[[Array], Array]]:
    """How many standard normals a term takes, and the linear function from them to its effect (S, T, K).

    The bases are the pseudo-inverse Cholesky factors, so the function's Jacobian is a factor of the covariance.
    `values` holds the term's parameters. A flat block's numbers, which have no prior, are left at zero.
    """
    outcomes = layout.shape[2]
    pieces = [plain_piece(block, values, outcomes, dense=True) for block in term.blocks]
    sites = [site for site, block in zip(_sites(term, pieces, values, outcomes), term.blocks) if not block.is_flat]
    ends = np.cumsum([0, *(np.prod(site.shape) for site in sites)])

    def effect(normals: Array) -> Array:
        parts = (site.transform(normals[a:b].reshape(site.shape))[0] for site, a, b in zip(sites, ends, ends[1:]))
        return sum(parts, jnp.zeros(layout.shape))

    return int(ends[-1]), effect


@lru_cache(maxsize=16)
def _prepare(
    model: Description, statement: Statement, names: tuple[str, ...]
) -> tuple[Hyperparameters, dict[Term, list[Piece]]]:
    layout, terms = statement.layout, [term for term in statement.terms if term.name in names]
    hyperparameters = choose(terms, (), layout, model.prior_choice)
    values = hyperparameters.values(hyperparameters.start())
    return hyperparameters, {term: [plain_piece(b, values, layout.shape[2]) for b in term.blocks] for term in terms}


def _effect(data: Data, names: tuple[str, ...], prefix: str, options: dict[str, Any], **chosen: Any) -> Array:
    """The sum of the named terms: (S or 1, T, K)."""
    from zoo.inference.coordinates.sites import sample_hyperparameters, sample_site

    for option in options:
        check_choice("An option", option, ("priors", "scale", "components", "outcomes", "slopes", "interaction_trend"))
    model = Description(**chosen, **options)
    if model.prior_choice.preset == "joint-pc":
        raise InputError("priors='joint-pc' ties all of a model's terms together, so it does not suit one alone.")
    hyperparameters, terms = _prepare(model, specify(model, data, fitting=False).statement, names)
    values = sample_hyperparameters(hyperparameters, prefix)
    total = sum(
        sample_site(site._replace(name=prefix + site.name), f"part of {term.name}" if block.is_flat else "")
        for term, pieces in terms.items()
        for block, site in zip(term.blocks, _sites(term, pieces, values, data.shape[2]))
    )
    return total if data.outcomes is not None else jnp.asarray(total)[..., 0]


def spatial(data: Data, kind: str = "bym2", *, prefix: str = "", **options: Any) -> Array:
    """A spatial effect of any kind that `zoo.Model` has: (areas,), or (areas, outcomes).

    `options` are that class's `priors`, `scale`, `components`, `outcomes`, `slopes` and `interaction_trend`. `prefix`
    goes before each site's name, so that one model can hold two effects of a kind.
    """
    return _effect(data, ("spatial", "spatial_iid"), prefix, options, spatial=kind)[:, 0]


def temporal(data: Data, kind: str = "rw1", *, prefix: str = "", **options: Any) -> Array:
    """A temporal effect: (periods,), or (periods, outcomes). The options are as for `spatial`."""
    check_choice("kind", kind, TEMPORAL)
    return _effect(data, ("temporal",), prefix, options, spatial="iid", temporal=kind)[0]


def interaction(data: Data, kind: str = "IV", temporal: str = "rw1", *, prefix: str = "", **options: Any) -> Array:
    """An interaction, with RW2's slopes if it has them: (areas, periods), or (areas, periods, outcomes)."""
    check_choice("kind", kind, INTERACTIONS)
    return _effect(data, ("interaction", "slopes"), prefix, options, spatial="iid", temporal=temporal, interaction=kind)


bym2 = partial(spatial, kind="bym2")
icar = partial(spatial, kind="icar")
