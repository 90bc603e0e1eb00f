"""Each parameter's posterior density, against its prior's."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter1d

from zoo.errors import InputError
from zoo.models.parameters import Hyperparameters
from zoo.models.priors.choosing import stem
from zoo.models.priors.families import REAL, Described, Flat, Prior, Support
from zoo.models.specification import specify
from zoo.plots.charts.frames import line, panel_grid, style_grid
from zoo.plots.choosing import Asked, check_panels, positions
from zoo.plots.page import BLUE, ORANGE, Look, Page, Picture, named, shortened
from zoo.results.fit import Fit
from zoo.wording import joined

MOST_PARAMETERS, MOST_PARTS = 24, 60
POINTS, PRIOR_DRAWS = 300, 100_000
_POSTERIOR: Look = {"facecolor": f"{BLUE}40", "edgecolor": BLUE}
_PRIOR: Look = {"linestyle": (0, (4, 2)), "linewidth": 1.4}


class Priors:
    """The priors of a fit's parameters, as far as they can be known. A saved fit may hold only a description."""

    def __init__(self, fit: Fit) -> None:
        self.stated: dict[str, Prior] = {}
        self.hyperparameters = Hyperparameters((), (), ())
        try:
            specification = specify(fit.model, fit.data, fitting=False)
        except InputError:
            return
        self.hyperparameters = specification.statement.hyperparameters
        self.stated = dict(zip(specification.fixed.names, specification.fixed.priors))
        self.stated |= {parameter.name: parameter.density for parameter in self.hyperparameters.free}

    @cached_property
    def _drawn(self) -> dict[str, np.ndarray]:
        """Draws of the derived parameters. One that rests on a prior that cannot be drawn from is NaN."""
        free, rng = self.hyperparameters.free, np.random.default_rng(0)
        position = np.full((PRIOR_DRAWS, len(free)), np.nan)
        for k, parameter in enumerate(free):
            try:
                position[:, k] = parameter.prior_quantile(rng.permutation(np.linspace(0, 1, PRIOR_DRAWS + 2)[1:-1]))
            except InputError:
                continue
        with np.errstate(all="ignore"):
            drawn = self.hyperparameters.report(self.hyperparameters.position(position))
        return {name: np.asarray(each) for name, each in drawn.items()}

    def support(self, name: str) -> Support:
        prior = self.stated.get(name)
        return _usual_support(name) if prior is None or isinstance(prior, Flat | Described) else prior.support

    def density(self, name: str, values: np.ndarray) -> np.ndarray | str:
        """The prior's density at evenly spaced values, or else a word on why there is none."""
        if name in self.stated:
            if not self.stated[name].is_proper:
                return "flat prior"
            try:
                with np.errstate(all="ignore"):
                    return np.exp(self.stated[name].log_prob(values))
            except InputError:
                return "prior not stored"
        if name in self.hyperparameters.reported and np.isfinite(self._drawn[name]).all():
            return _smoothed(self._drawn[name], values)
        return "prior not drawn"


def _smoothed(draws: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A kernel density at evenly spaced values. It is reflected at their ends, so that no mass leaks past a bound."""
    step = values[1] - values[0]
    counts, _ = np.histogram(draws, len(values), (values[0] - step / 2, values[-1] + step / 2))
    return gaussian_filter1d(counts / (draws.size * step), len(values) / 30, mode="reflect")


def priors_and_posteriors(fit: Fit, parameters: Asked, title: str | None, notes: Sequence[str]) -> Picture:
    """A panel for each parameter. The parts of a partitioned fit share their parameter's panel."""
    summary, priors, notes = fit.summary(), Priors(fit), list(notes)
    rows = [str(name) for name in summary.index]
    if parameters is not None:
        rows = _asked(rows, parameters, priors)
    fixed = [name for name in rows if not summary.loc[name, "q975"] > summary.loc[name, "q025"]]
    groups: dict[str, list[str]] = {}
    for name in (name for name in rows if name not in fixed):
        groups.setdefault(_whole(name, priors), []).append(name)
    if not groups:
        raise InputError("These parameters have no spread, so there is no density to draw.")
    if fixed:
        notes.append(f"Not drawn, having no spread: {joined(map(shortened, fixed))}.")
    if parameters is None and len(groups) > MOST_PARAMETERS:
        notes.append(f"The last {MOST_PARAMETERS} of {len(groups)} parameters are shown.")
        groups = dict(list(groups.items())[-MOST_PARAMETERS:])
    check_panels(len(groups))
    parted = any(members != [name] for name, members in groups.items())
    legend: list[tuple[Artist, str]] = [
        (line(BLUE, linewidth=0.8), "Posterior in one part") if parted else (Patch(**_POSTERIOR), "Posterior"),
        (line(ORANGE, **_PRIOR), "Prior"),
    ]
    if max(map(len, groups.values())) > MOST_PARTS:
        notes.append(f"The first {MOST_PARTS} parts are shown.")
    page = Page(title or "Priors and posteriors", len(groups), *panel_grid(len(groups)), notes, legend)
    style_grid(page, "Density")
    names = []
    for axes, (name, members) in zip(page.panels, groups.items()):
        members = members[:MOST_PARTS]
        values = _window(summary.loc[members, "q025"].min(), summary.loc[members, "q975"].max(), priors.support(name))
        # The mixing's prior depends on the graph, and each part has its own.
        prior = "prior differs by part" if members != [name] and "mixing" in name else priors.density(name, values)
        _draw(axes, values, [fit.density(member) for member in members], prior)
        names.append(named(name, prior if isinstance(prior, str) else ""))
    page.name(names, inset=0.5)
    return page.finished()


def _whole(name: str, priors: Priors) -> str:
    """`sd_spatial[north]`, from a partitioned fit, is one part's value of `sd_spatial`."""
    known = [*priors.stated, *priors.hyperparameters.reported]
    if name in known:
        return name
    wholes = (whole for whole in known if name.startswith((f"{whole}[", f"{whole.removesuffix(']')},")))
    return max(wholes, key=len, default=name)


def _asked(rows: list[str], parameters: Asked, priors: Priors) -> list[str]:
    names = list(dict.fromkeys([*(_whole(name, priors) for name in rows), *rows]))
    wanted = [names[at] for at in positions("parameters", parameters, pd.Index(names), names)]
    return [name for choice in wanted for name in rows if choice in (name, _whole(name, priors))]


def _usual_support(name: str) -> Support:
    name = stem(name)
    if name.startswith("sd_") or name == "dispersion":
        return 0.0, math.inf
    if name in ("mixing", "zero_share") or name.startswith("share"):
        return 0.0, 1.0
    return (-1.0, 1.0) if name in ("correlation", "autocorrelation") else REAL


def _window(low: float, high: float, support: Support) -> np.ndarray:
    """The middles of equal steps across the posterior and a margin, reaching a bound of the support that is near."""
    width = high - low
    start = support[0] if low - support[0] < 2.5 * width else low - 0.8 * width
    stop = support[1] if support[1] - high < 2.5 * width else high + 0.8 * width
    return start + (stop - start) * (np.arange(POINTS) + 0.5) / POINTS


def _draw(
    axes: Axes, values: np.ndarray, posteriors: list[tuple[np.ndarray, np.ndarray]], prior: np.ndarray | str
) -> None:
    for curve in posteriors:
        axes.plot(*curve, color=BLUE, linewidth=1.3 if len(posteriors) == 1 else 0.7, gid="posterior")
    if len(posteriors) == 1:
        axes.fill_between(*posteriors[0], facecolor=_POSTERIOR["facecolor"], linewidth=0)
    top = max(np.interp(values, *curve, left=0, right=0).max() for curve in posteriors)
    if not isinstance(prior, str):
        axes.plot(values, prior, color=ORANGE, gid="prior", zorder=3, **_PRIOR)
        top = max(top, min(np.nanquantile(prior, 0.9), 2 * top))
    step = values[1] - values[0]
    axes.set(xlim=(values[0] - step / 2, values[-1] + step / 2), ylim=(-0.012 * top, 1.08 * top))
    axes.locator_params(nbins=4)
