"""Terms for `zoo.Model(terms=[...])`. Each may also be given as its text, such as `"season(12, by='state')"`."""

from zoo.models.terms.applied.across import AcrossTerm
from zoo.models.terms.applied.autoregression import AutoregressionTerm
from zoo.models.terms.applied.group import GroupTerm
from zoo.models.terms.applied.lagged import LaggedTerm
from zoo.models.terms.applied.season import SeasonTerm
from zoo.models.terms.applied.smooth import SmoothTerm
from zoo.models.terms.applied.spatial import SpatialTerm
from zoo.models.terms.applied.varying import VaryingTerm

__all__ = ["across", "autoregression", "group", "lagged", "season", "smooth", "spatial", "varying"]

across = AcrossTerm
autoregression = AutoregressionTerm
group = GroupTerm
lagged = LaggedTerm
season = SeasonTerm
smooth = SmoothTerm
spatial = SpatialTerm
varying = VaryingTerm
