"""The Results page's fields: the units that results are for, and the question that is asked of them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from zoo.app.forms.fields import Choice, FormField, Number, Several, Typed, field_of, named
from zoo.app.forms.pictures import AGAINST, THRESHOLD, picture_fields
from zoo.app.web.query import EVERY, OF_TERMS, OWN, TICKED, region_columns
from zoo.options.asking import POOL, QUESTIONS
from zoo.options.kinds import OneOf
from zoo.options.publishing import CRUDE, PUBLISHING
from zoo.options.tables import rows
from zoo.overview.measures import short_names
from zoo.plots import AnswerPlots, period_labels
from zoo.results.answers.asking import Answers
from zoo.results.answers.effects import by_name, has_sum
from zoo.results.answers.ratios import slopes

MOST_TICKED = 600  # areas that are listed to be ticked
LIMIT = field_of(PUBLISHING["limit"])
_WITHOUT_AGES = Choice("standard", "Rates", choices={None: "Adjusted as the risks are", CRUDE: "Crude"})
_SPANS = "5 for five periods at a time; or 2011:2015; or all."


def standard_field(own: Mapping[str, str], usual: bool = True) -> Choice:
    """`own` has the names of the user's uploads, by role. Without `usual`, it offers only standards by name."""
    option = PUBLISHING["standard"]
    assert isinstance(option.kind, OneOf)
    choices = dict(option.kind.choices)
    if "standard" in own:
        choices[OWN] = f"Yours: {own['standard']}"
    if not usual:
        choices = {key: words for key, words in choices.items() if key not in (None, CRUDE)}
    return Choice(option.name, option.label, choices=choices)


def scope_fields(fit: Answers, own: Mapping[str, str]) -> list[FormField]:
    data, source = fit.data, fit.units.source
    regions: dict[object, str] = {None: "None: each area by itself"}
    regions |= {f"column:{name}": f"By {name}" for name in region_columns(data)}
    regions |= {OWN: f"Yours: {own['regions']}"} if "regions" in own else {}
    regions |= {TICKED: "The areas that I tick"} if len(data.areas) <= MOST_TICKED else {}
    fields: list[FormField] = [Choice("regions", POOL["pool.area"].label, choices=regions | {"all": "The whole map"})]
    if data.axes["time"] > 1:
        fields.append(FormField("spans", POOL["pool.time"].label, _SPANS))
    if "population" in data.table and (source.strata or not source.has_fixed_rates):
        fields.append(standard_field(own) if source.has_ages else _WITHOUT_AGES)
    fields.append(THRESHOLD)
    if TICKED in regions:
        areas: dict[object, str] = dict(enumerate(short_names(data)))
        fields.append(FormField("region", "Name of the region", default="My region", when={"regions": [TICKED]}))
        fields.append(Several(TICKED, "Areas in the region", when={"regions": [TICKED]}, choices=areas))
    return fields


def questions_for(fit: Answers) -> list[str]:
    """Those that it can answer, with the one to lead with first."""
    axes, source = fit.units.axes, fit.units.source
    applies = {
        "flags": axes["area"] > 1,
        "rates": "population" in fit.units.table,
        "change": axes["time"] > 1 and source.changes.at_all,
        "ranks": axes["area"] > 1,
        "rate_ratios": bool(slopes(source)),
        "effect": bool(fit.legends),
    }
    return [name for name in QUESTIONS if applies.get(name, True)]


def _effect_fields(fit: Answers) -> list[FormField]:
    """Which effect, and the options that it takes."""
    options, legends = rows(QUESTIONS["effect"].table), by_name(fit.legends)
    sums = [at for at, legend in enumerate(legends.values()) if has_sum(fit.legends, legend)]
    steps = [at for at, legend in enumerate(legends.values()) if legend.is_slope]
    fields = [
        Choice("effect", options["name"].label, choices=dict(enumerate(legends))),
        *[field_of(replace(options["summed"], when={"effect": sums}))] * bool(sums),
        *[field_of(replace(options["per"], name="step", when={"effect": steps}))] * bool(steps),
    ]
    return fields if legends else []


def _level_fields(fit: Answers) -> list[FormField]:
    """One for each stratum that is an axis."""
    every: dict[object, str] = {None: "All together", EVERY: "Each by itself"}
    return [
        Choice(f"level{at}", name, choices=every | dict(enumerate(map(str, fit.units.labels[name]))))
        for at, name in enumerate(fit.units.axes.strata)
    ]


def _only(fields: list[FormField], chooser: str, choices: Iterable[str]) -> list[FormField]:
    return [replace(field, when={**field.when, chooser: list(choices)}) for field in fields]


def figure_fields(fit: Answers) -> list[FormField]:
    plots = fit.plot
    of_cells = [name for name in plots.available() if hasattr(AnswerPlots, name) and name != "effect"]
    further = [*_only(_effect_fields(fit), "name", ["effect"]), *_only(_level_fields(fit), "name", of_cells)]
    return [*picture_fields(plots, fit.data, AGAINST), *further]


def question_fields(fit: Answers) -> list[FormField]:
    """The list of questions, and then each option, shown only beside the questions that take it."""
    questions, labels = questions_for(fit), fit.units.labels
    periods, source = named(period_labels(labels.get("time"))), fit.units.source.data
    baselines = dict(AGAINST.choices) | {name: f"Its own {name}" for name in region_columns(source)}
    options = {
        name: each
        for question in ("change", "flags", "rates")
        for name, each in rows(QUESTIONS[question].table).items()
    }

    def beside(field: FormField, *takers: str) -> FormField:
        taking = takers or [name for name in questions if field.name in rows(QUESTIONS[name].table)]
        return replace(field, when={"question": taking})

    own = [field_of(options[name]) for name in ("annual", "fdr", "above")]
    fields = [
        beside(replace(AGAINST, choices=baselines), "risks", "excess", "flags"),
        beside(Choice("first", options["first"].label, choices={None: "The first period"} | periods)),
        beside(Choice("last", options["last"].label, choices={None: "The latest period"} | periods)),
        beside(
            Choice("beyond", "Whose change", choices={None: "The area's own", "period": "Beyond the whole map's"}),
            "change",
        ),
        beside(Number("per", "Per how many people", default=options["per"].default, least=1), "rates"),
        *map(beside, own),
        beside(Typed("steps", "Steps", "The rise that a ratio is for, such as pm10=10. By default, 1."), "rate_ratios"),
    ]
    fields += _only(_effect_fields(fit), "question", ["effect"])
    fields += _only(_level_fields(fit), "question", [name for name in questions if name not in OF_TERMS])
    if len(periods) > 1:
        choice = Choice("period", "Period", choices={None: "The latest", EVERY: "Every period"} | periods)
        fields.insert(0, beside(choice, *(name for name in questions if "time" in rows(QUESTIONS[name].table))))
    described: dict[object, tuple[str, str]] = {name: QUESTIONS[name][:2] for name in questions}
    return [Choice("question", "Question", choices=described), *fields]
