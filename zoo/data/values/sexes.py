"""The sexes, in the words and letters of several languages."""

import re
from collections.abc import Sequence

from zoo.data.values.ids import plain

_PAIRS = (
    "male female|males females|m f|men women|man woman|m w|h m|h f|v m|m v|m k|hombres mujeres|hombre mujer|"
    "varones mujeres|masculino feminino|masculino femenino|masc fem|homens mulheres|hommes femmes|homme femme|"
    "masculin feminin|maschi femmine|uomini donne|mannlich weiblich|manner frauen|mannen vrouwen|man kvinnor|"
    "menn kvinner|maend kvinder|miehet naiset|mezczyzni kobiety|muzi zeny"
)


def is_a_sex(label: str) -> bool:
    return plain(label) in re.split(r"[ |]", _PAIRS)


def sexes(labels: Sequence[str]) -> dict[str, str]:
    """The label for each of 'male' and 'female', if there are both. They are read as a pair: beside H, M is female."""
    words = {plain(label): label for label in labels}
    for male, female in map(str.split, _PAIRS.split("|")):
        if male in words and female in words:
            return {"male": words[male], "female": words[female]}
    return {}
