"""Tables as particular publishers write them: a file for each, and one list."""

from zoo.data.formats.publishers import eurostat, satscan, seerstat, statistical, sts, survstat, tabnet, wonder

PUBLISHERS = tuple(
    module.PUBLISHER for module in (statistical, sts, satscan, seerstat, wonder, eurostat, tabnet, survstat)
)
