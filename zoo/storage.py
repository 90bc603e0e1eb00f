"""`zoo.load`."""

from zoo.model import Model
from zoo.results.files import PathLike
from zoo.results.fit import Fit
from zoo.results.saving.fits import read_fit


def load(path: PathLike) -> Fit:
    """Read what `fit.save` wrote. It gives every table and plot without refitting, and warns again if doubtful.

    Raises:
        InputError: If the file is missing, damaged, not a saved fit, or from a newer release.
    """
    fit = Fit(*read_fit(path, Model))
    fit.diagnostics.warn(f"The fit in {path}", stacklevel=2)
    return fit
