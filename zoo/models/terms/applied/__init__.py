"""The terms of `zoo.terms`: a file for each, and a row here."""

from zoo.models.terms.applied.across import AcrossTerm
from zoo.models.terms.applied.autoregression import AutoregressionTerm
from zoo.models.terms.applied.group import GroupTerm
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.applied.lagged import LaggedTerm
from zoo.models.terms.applied.season import SeasonTerm
from zoo.models.terms.applied.smooth import SmoothTerm
from zoo.models.terms.applied.spatial import SpatialTerm
from zoo.models.terms.applied.varying import VaryingTerm

_KINDS: list[type[AppliedTerm]] = [SeasonTerm, GroupTerm, SmoothTerm, LaggedTerm, VaryingTerm]
_KINDS += [SpatialTerm, AutoregressionTerm, AcrossTerm]
APPLIED = {kind.keyword: kind for kind in _KINDS}
