"""The terms of `zoo.terms`: a file for each, and a row here."""

from zoo.models.terms.applied.interface import AppliedTerm

_KINDS: list[type[AppliedTerm]] = []
APPLIED = {kind.keyword: kind for kind in _KINDS}
