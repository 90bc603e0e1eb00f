"""Terms for `zoo.Model(terms=[...])`. Each may also be given as its text, such as `"season(12, by='state')"`."""

from zoo.models.terms.applied.group import GroupTerm
from zoo.models.terms.applied.lagged import LaggedTerm
from zoo.models.terms.applied.season import SeasonTerm
from zoo.models.terms.applied.smooth import SmoothTerm
from zoo.models.terms.applied.varying import VaryingTerm

__all__ = ["group", "lagged", "season", "smooth", "varying"]

group = GroupTerm
lagged = LaggedTerm
season = SeasonTerm
smooth = SmoothTerm
varying = VaryingTerm
