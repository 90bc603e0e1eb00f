"""A model and its data as a plain NumPyro model."""

from collections.abc import Callable
from contextlib import ExitStack

import jax
import jax.numpy as jnp
import numpyro

from zoo.errors import InputError, check_choice
from zoo.inference.coordinates.density import Density
from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
from zoo.inference.coordinates.pieces import site_name
from zoo.inference.coordinates.pilot import first_pilot
from zoo.inference.coordinates.sites import ObservedCounts, sample_hyperparameters, sample_site
from zoo.models.arrays import Array
from zoo.models.specification import Specification

PLATES = {"area": "areas", "time": "periods", "outcome": "outcomes"}  # a stratum's has its own name


def _flat_priors(specification: Specification) -> dict[str, str]:
    """What is flat at each site."""
    fixed = specification.fixed
    flat = {site_name(block): f"part of {block.term}" for block in specification.statement.blocks if block.is_flat}
    return flat | {
        "coefficients_raw": ", ".join(n for n, prior in zip(fixed.names, fixed.priors) if not prior.is_proper)
    }


def _check_names(specification: Specification) -> None:
    statement = specification.statement
    own = [*PLATES.values(), *statement.axes.strata, "log_risk", "coefficients_raw", *map(site_name, statement.blocks)]
    own += [f"{term.name}_effect" for term in statement.terms]
    for name in set(own) & {*specification.fixed.names, *(p.name for p in statement.hyperparameters.parameters)}:
        raise InputError(f"The NumPyro model has a site of its own named {name!r}. Rename that covariate or parameter.")


def numpyro_model(
    specification: Specification, observed: bool = True, parameterisation: str = "rotated"
) -> Callable[[], None]:
    """The model, in whatever precision JAX has when it is called. Its cells have the axes that the data has.

    The change of variables depends on the counts, but not on `observed`: samples from one model suit the other.
    """
    check_choice("observed", observed, (True, False))
    check_choice("parameterisation", parameterisation, PARAMETERISATIONS)
    _check_names(specification)
    density, data = Density.of(specification, parameterisation), specification.data
    coordinates = PARAMETERISATIONS[parameterisation].coordinates(specification, first_pilot(specification))
    axes, likelihood = data.axes, specification.likelihood
    absent, plates = axes.but(*data.labels), {PLATES.get(name, name): axes[name] for name in data.labels}
    counts, flat = specification.counts.reshaped(*plates.values()), _flat_priors(specification)

    def record(name: str, cells: Array) -> Array:
        return numpyro.deterministic(name, cells.squeeze(absent))

    def model() -> None:
        values = sample_hyperparameters(specification.statement.hyperparameters)
        arrays = jax.tree.map(jnp.asarray, coordinates)
        latent = density.latent(arrays, values, lambda site: sample_site(site, flat.get(site.name, "")))
        for name, coefficient in zip(specification.fixed.names, latent.coefficients):
            numpyro.deterministic(name, coefficient)
        for name, effect in latent.effects.items():
            record(f"{name}_effect", effect)
        log_risk = axes.unfolded(likelihood.log_risk(latent.predictor, specification.counts))
        unknown = specification.statement.unknown
        record("log_risk", log_risk if unknown is None else jnp.where(unknown, jnp.nan, log_risk))
        predictor, own = latent.predictor.reshape(*plates.values()), likelihood.own(values)
        with ExitStack() as stack:
            for k, (name, size) in enumerate(plates.items()):
                stack.enter_context(numpyro.plate(name, size, dim=k - len(plates)))
            numpyro.sample(
                "observed",
                ObservedCounts(likelihood, predictor, counts, own),
                obs=counts.low if observed else None,
            )

    return model
