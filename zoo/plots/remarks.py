"""What a picture says of the table that it shows."""

import pandas as pd

from zoo.messages import Message
from zoo.plots.page import Subtitle

# A note's kind, and its words on a picture, which has less room and cannot name an option.
_BRIEF = {
    "few-draws": "From few joint draws, so intervals and probabilities are rough.",
    "one-trend": "This model gives every area the same trend.",
    "no-trend": "This model has no trend for the whole map.",
    "one-risk-for-all-ages": "The model gives an area one risk for all ages.",
    "hidden-stratum": "Some strata have only suppressed counts, so rates are rough, and may be low.",
    "hidden-stand-in": "Strata with only suppressed counts have no expected count, so their risks are too high.",
    "stand-in-rate": "",
    "poisson-part": "As it would be with no extra zeros.",
    "lowered-expected": "Extra zeros have lowered the expected counts, so every risk is too high.",
    "tail-ruled": "",  # pictures show medians
    "doubtful-fit": "",  # which has an alarm of its own
}


def caveats(table: pd.DataFrame) -> list[str]:
    return list(filter(None, (_BRIEF.get(note.kind, note) for note in map(Message.of, table.attrs["notes"]))))


def remarks(table: pd.DataFrame) -> list[str]:
    """A subtitle with the baseline and the adjustment, and then the caveats."""
    against = table.attrs["relative_to"]
    words = "; ".join(filter(None, [against and f"relative to {against}", table.attrs["adjustment"]]))
    return [Subtitle(words[:1].upper() + words[1:]), *caveats(table)]
