"""Labels that say that a value is not known."""

from zoo.data.values.ids import plain

_WORDS = {"unknown", "unk", "not stated", "unbekannt", "ignorado", "no consta", "idade ignorada"}


def is_unknown(label: str) -> bool:
    """Whether a label stands for an unknown age, sex, place or period."""
    return plain(label) in _WORDS
