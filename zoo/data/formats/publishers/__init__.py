"""Tables as particular publishers write them: a file for each, and one list."""

from zoo.data.formats.publishers import wonder

PUBLISHERS = (wonder.PUBLISHER,)
