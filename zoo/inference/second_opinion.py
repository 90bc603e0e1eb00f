"""INLA's leave-one-out, for the cells where a sampler's draws cannot give one."""

from zoo.errors import InputError
from zoo.inference.session import running
from zoo.models.specification import Specification
from zoo.results.posterior import LeaveOneOut


def leave_one_out_by_inla(specification: Specification, device: object) -> LeaveOneOut | None:
    """None if INLA has no sound answer either."""
    from zoo.inference import inla

    try:
        with running(device) as report:
            posterior = inla.fit(specification, seed=0, progress=report)
    except InputError:
        return None
    return posterior.leave_one_out() if posterior.leave_one_out and posterior.diagnostics.converged else None
