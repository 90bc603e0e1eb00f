"""A table of populations, made to fit the counts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.data.filling.matching import Further
from zoo.data.filling.strata import in_common, in_our_words
from zoo.data.rows.counting import CountRows
from zoo.data.rows.gathering import data_rows, gather, real_rows
from zoo.data.rows.ledger import Ledger
from zoo.data.rows.merging import renamed, summed_over
from zoo.data.rows.repeats import check_distinct
from zoo.data.rows.totals.removing import doubt_totals_of_people
from zoo.data.values.counts import CountMarks
from zoo.data.values.ids import match
from zoo.data.values.keys import standard_strata
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.wording import counted, listed

_ALIKE = 0.03  # two estimates of one population differ by less than this share
_FEW = 3.0  # areas that expect fewer cases than this, on average, may well have had none


@dataclass(frozen=True)
class People:
    """Populations or expected counts, with the counts' strata.

    Attributes:
        columns: Its column for each stratum of the counts.
        further_areas: Its areas that have no row of counts, but belong to the study.
    """

    ledger: Ledger
    columns: dict[str, str]
    further_areas: list[str]


def read_people(table: Further, counts: CountRows) -> Ledger:
    """The rows of a further table that has populations."""
    context, ours = counts.context, counts.ledger
    if table.ids is None:
        raise InputError(
            f"No column of {table.name} holds the table's ids, such as {listed(ours.key('area').labels, 3)}. Its "
            f"columns are {listed(table.frame.columns, 30)}. Give both tables the same ids, or name the column in ",
            Message(option("join_columns"), "."),
        )
    roles = table.roles(ours.roles, context.options.sum_over)
    ids = pd.Categorical.from_codes(table.ids.codes, pd.Index(table.ids.labels, dtype=object))
    source, coded = data_rows(table.name, table.frame.assign(**{roles.keys["area"]: ids}), roles, context.selection)
    return gather(source, roles, coded, table.reader, CountMarks())[0]


def fit_people(people: Ledger, columns: dict[str, str], counts: CountRows) -> tuple[Ledger, People]:
    """The counts and the populations, in the same groups. `columns` has theirs for each of our keys."""
    context, ours = counts.context, counts.ledger
    real: dict[str, list[str]] = {}
    for column, theirs in ((x, y) for x, y in columns.items() if x in ours.keys):
        values, part, mine = people.keys[theirs], ours.roles.parts[column], ours.keys[column].labels
        if part == "time":  # its totals are told by their spans
            real[theirs] = values.labels
            continue
        is_total = np.isin(np.arange(len(values.labels)), match(counts.totals.get(column, []), values.labels))
        spelled = in_our_words(values.labels, mine) if part == "stratum" else values.labels
        is_ours = np.isin(spelled, mine) if part == "stratum" else match(spelled, mine) >= 0
        real[theirs] = [x for x, is_it in zip(values.labels, is_ours) if is_it and x not in counts.merged]
        people = people.kept(~values.where((is_total & ~is_ours).tolist()))
    areas = people.key("area").labels
    mapped = context.geography.knows(ours.key("area").labels)
    if mapped is None or not mapped.all():
        kept = context.selection.protected(ours.roles.keys["area"], areas) | np.isin(areas, counts.merged)
        doubt_totals_of_people(ours, people, kept, context.calendar)
    people = real_rows(people, context, real)
    for column in [*people.roles.strata, *people.roles.summed]:
        people = people.with_key(column, standard_strata(people.name, column, people.keys[column]))
    check_distinct(people)
    people = _under_one_id(people, counts)
    ids = context.geography.renamed(people.key("area").labels)
    people = renamed(people, people.roles.keys["area"], ids, None, "rename")
    for column in people.roles.summed:
        people = summed_over(people, column, None)
    ours, people = in_common(ours, people, columns, context.options.absent)
    strata = {column: columns[column] for column in ours.roles.strata}
    return ours, People(people, strata, _further_areas(replace(counts, ledger=ours), people))


def _under_one_id(people: Ledger, counts: CountRows) -> Ledger:
    """A table of populations may list the same people under an area's old ids and under its new one."""
    if not counts.successors:
        return people
    column, (codes, labels) = people.roles.keys["area"], people.key("area")
    names = counts.context.geography.renamed(labels)
    group = people.with_key(column, people.keys[column].renamed(names)).without()
    is_old = (np.array(labels) != np.array(names))[codes]
    amounts = np.nan_to_num(next(iter(people.values.values())))
    before = np.bincount(group, amounts * is_old)[group]
    is_new = (match(labels, counts.successors) >= 0)[codes] & ~is_old
    twice = is_new & (before > 0) & (np.abs(amounts - before) <= _ALIKE * amounts)
    if twice.any():
        note(f"{people.name} has the same people under old and new ids, and they count once: {people.examples(twice)}.")
    return people.kept(~twice)


def _further_areas(counts: CountRows, people: Ledger) -> list[str]:
    """Areas with people and no row either had no cases, or lie outside the study. Their size tells which."""
    context, ours = counts.context, counts.ledger
    codes, labels = people.key("area")
    is_ours = np.isin(np.arange(len(labels)), match(ours.key("area").labels, labels))
    mapped = context.geography.knows(labels)
    is_further = ~is_ours if mapped is None else ~is_ours & mapped
    if not is_further.any() or not is_ours.any():
        return []
    further = [label for label, is_it in zip(labels, is_further) if is_it]
    sizes = np.bincount(codes, np.nan_to_num(next(iter(people.values.values()))))
    ratio = sizes[is_further].sum() / max(sizes[is_ours].sum(), 1e-300)
    expected = ratio * np.nansum(ours.low)
    options = context.options
    is_named = context.selection.protected(ours.roles.keys["area"], further).any()
    is_likely = is_named or expected < _FEW * len(further) + 6 or (ratio < 0.25 and not options.clip)
    found = f"{counted(len(further), 'area')} of {people.name} with no row of counts: {listed(further)}"
    if options.absent in ("zero", "suppressed") and not is_likely and not options.clip:
        doubt(
            f"There are {found}. They were taken to have had few cases or none, though at the others' rate they would "
            f"have {expected:,.0f}. If they lie outside the study, give a map or populations of its areas alone, or ",
            Message(option("clip", True), ". If they are in it, name one: "),
            Message(option("keep", {ours.roles.keys["area"]: further[0]}), "."),
            kind="gaps",
        )
    elif not is_likely or (options.absent == "unobserved" and (options.clip or mapped is None)):
        note(f"No use was made of the {found}.")
        return []
    return further
