"""A model and its data as a plain NumPyro model."""

from collections.abc import Callable
from contextlib import ExitStack

import jax
import jax.numpy as jnp
import numpyro

from zoo.errors import InputError, check_choice
from zoo.inference.coordinates.density import Density
from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS, in_order
from zoo.inference.coordinates.pilot import first_pilot
from zoo.inference.coordinates.sites import Observed, sample_hyperparameters, sample_site
from zoo.models.arrays import Array
from zoo.models.specification import Specification

PLATES = ("areas", "periods", "outcomes")


def _flat_priors(specification: Specification) -> dict[str, str]:
    """What is flat at each site."""
    fixed = specification.fixed
    flat = {entry.site: f"part of {entry.term}" for entry in in_order(specification.statement) if entry.block.is_flat}
    return flat | {
        "coefficients_raw": ", ".join(n for n, prior in zip(fixed.names, fixed.priors) if not prior.is_proper)
    }


def _check_names(specification: Specification) -> None:
    statement = specification.statement
    own = [*PLATES, "log_risk", "coefficients_raw", *(entry.site for entry in in_order(statement))]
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
    density, data, likelihood = (
        Density.of(specification, parameterisation),
        specification.data,
        specification.likelihood,
    )
    coordinates = PARAMETERISATIONS[parameterisation].coordinates(specification, first_pilot(specification))
    absent = tuple(k for k, axis in enumerate((data.areas, data.times, data.outcomes)) if axis is None)
    plates = [(name, size) for k, (name, size) in enumerate(zip(PLATES, data.shape)) if k not in absent]
    counts, flat = specification.counts.map(lambda array: array.squeeze(absent)), _flat_priors(specification)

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
        record("log_risk", likelihood.log_risk(latent.predictor, specification.counts))
        predictor, dispersion = latent.predictor.squeeze(absent), density.dispersion(values)
        with ExitStack() as stack:
            for k, (name, size) in enumerate(plates):
                stack.enter_context(numpyro.plate(name, size, dim=k - len(plates)))
            numpyro.sample(
                "observed", Observed(likelihood, predictor, counts, dispersion), obs=counts.low if observed else None
            )

    return model
