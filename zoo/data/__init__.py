"""Tables, maps and neighbours in; one checked `Data` out."""

from zoo.data.container import Data
from zoo.data.reading import read

__all__ = ["Data", "read"]
