"""Local models on the parts of a map, merged into one fit (Orozco-Acosta, Adin and Ugarte 2023)."""

from zoo.inference.partitions.dividing import Partition
from zoo.inference.partitions.fitting import fit_parts

__all__ = ["Partition", "fit_parts"]
