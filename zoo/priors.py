"""Priors to give a model by parameter name: `zoo.Model(priors={"sd_spatial": zoo.priors.PC(0.5, 0.01)})`."""

from zoo.models.priors.families import (
    LKJ,
    PC,
    Beta,
    Chi,
    Fixed,
    Flat,
    GammaPrecision,
    InverseWishart,
    Normal,
    PCDispersion,
    Prior,
    Uniform,
    Wishart,
)
from zoo.models.priors.memory import PCMemory
from zoo.models.priors.shares import PCMixing, PCShare

__all__ = [
    "LKJ",
    "PC",
    "Beta",
    "Chi",
    "Fixed",
    "Flat",
    "GammaPrecision",
    "InverseWishart",
    "Normal",
    "PCDispersion",
    "PCMemory",
    "PCMixing",
    "PCShare",
    "Prior",
    "Uniform",
    "Wishart",
]
