"""The refusal of two rows for one cell, with advice that loses no case."""

from typing import NoReturn

import numpy as np
import pandas as pd

from zoo.data.rows.ledger import Ledger
from zoo.data.values.ids import factorise
from zoo.data.values.roles import divides_people, likely_columns, perhaps, role_named
from zoo.errors import InputError
from zoo.messages import Message, option
from zoo.wording import counted, listed

_ADD_UP = Message("If each row stands for cases of its own, ", option("layout", "cases"), " adds them up.")


def check_distinct(ledger: Ledger) -> None:
    if np.bincount(key := ledger.without()).max() > 1:
        refuse_repeats(ledger, key)


def refuse_repeats(ledger: Ledger, key: np.ndarray) -> NoReturn:
    """`key` is equal for the rows of one cell and stratum."""
    repeated = np.sort(key[pd.Index(key).duplicated()])
    first, second = np.flatnonzero(key == repeated[0])[:2]
    frame, row = ledger.read_from()
    sample = np.flatnonzero(np.isin(key[row], np.unique(repeated)[:200]))
    codes = pd.DataFrame({name: factorise(column.iloc[sample]).codes for name, column in frame.items()})
    differs = codes.groupby(key[row][sample]).nunique().max() > 1
    columns = [name for name in codes if differs[name] and name not in ledger.source.keys]
    raise InputError(
        f"There is more than one row for the same cell in {ledger.name}, such as {ledger.label(first)} and "
        f"{ledger.label(second)}; {counted(len(repeated), 'row')} in all would be duplicates. ",
        _advice(ledger, columns),
    )


def _advice(ledger: Ledger, columns: list[str]) -> Message:
    roles, has_counts = ledger.roles, "low" in ledger.values
    others = [name for name in columns if name not in roles.columns.values()]
    if not has_counts:
        return Message(
            f"They differ in {listed(columns, 12)}. " if columns else "They are identical. ",
            Message("Choose among them with ", option("only"), ", name a key's column in ", option("join_columns")),
            Message(", or, if they are of different people, add them up with ", option("sum_over"), "."),
        )
    if (ledger.low == 1).all():
        return Message("Every count is 1, as in a list of cases. ", _ADD_UP)
    if not others:
        how = f"They differ only in {listed(columns)}. " if columns else "They are identical. "
        return Message(how, _ADD_UP, " Remove a row only if it is there by mistake.")
    guesses: dict[str, object] = dict(likely_columns(others, {}))
    if strata := [name for name in others if divides_people(name)]:
        guesses["strata"] = [*roles.strata, *strata]
    if periods := [name for name in others if role_named(name) == "time"]:
        every = [*roles.made_of.get("time", []), *periods]
        guesses["time"] = every if len(every) > 1 else every[0]
    return Message(
        f"They differ in {listed(columns, 12)}. Name the columns that tell them apart in ",
        Message(option("time"), ", ", option("outcome"), " or ", option("strata")),
        perhaps(guesses, ("time", "outcome", "strata")),
        Message(". Or choose among the rows with ", option("only"), ", or add them up with ", option("sum_over"), "."),
    )
