"""The manual's name for `zoo.inference.jobs.cluster`. It is the same module, so a setting made here takes effect."""

import sys

from zoo.inference.jobs import cluster

sys.modules[__name__] = cluster
