"""Writes options.md, beside this file, from the tables of options: `python docs/options.py`."""

import json
from collections.abc import Iterator
from dataclasses import MISSING
from pathlib import Path

from zoo.cli.flags import flag_of
from zoo.options.asking import QUESTIONS, PoolOptions
from zoo.options.comparing import CompareOptions
from zoo.options.fitting import AdviOptions, BatchOptions, FitOptions, InlaOptions, NutsOptions, PartitionOptions
from zoo.options.kinds import Switch
from zoo.options.modelling import ModelOptions
from zoo.options.publishing import AtlasOptions
from zoo.options.reading import ReadOptions
from zoo.options.tables import Option, rows

PAGE = Path(__file__).with_suffix(".md")
START = """# Options

<!-- Made from zoo/options by `python docs/options.py`. Change an option there. -->

Each option is given with its name in Python, its flag on the [command line](command-line.md), and its field in the
[application](app.md). A dash means that it has none there.
"""
SECTIONS = {
    ReadOptions: ("Reading", "The arguments of `zoo.read`. See [Reading data](data.md)."),
    ModelOptions: ("The model", "The arguments of `zoo.Model`. See [Models](models.md)."),
    FitOptions: ("Any fit", "The arguments of `model.fit`, which also takes those of its method."),
    InlaOptions: ("INLA", "See [INLA](inla.md)."),
    NutsOptions: ("NUTS", "See [Fitting by MCMC](nuts.md)."),
    AdviOptions: ("ADVI", "See [ADVI](nuts.md#advi)."),
    PartitionOptions: ("Partitions", "The arguments of `zoo.Partition`. See [Partitioned models](partitions.md)."),
    BatchOptions: ("Many fits", "For `model.fit` with a partition, and for `zoo.study`. See [Clusters](cluster.md)."),
    CompareOptions: ("Comparing", "For `zoo.compare`. See [Results](results.md#comparing-models)."),
    PoolOptions: ("Pooling", "For `fit.pool`, and any question of `zoo ask`. See [Answers](answers.md)."),
    AtlasOptions: (
        "Report and atlas",
        "For `fit.report`, `fit.atlas` and `zoo fit`. See [their page](report-and-atlas.md).",
    ),
} | {
    each.table: (each.label, f"For `fit.{name}` and `zoo ask FIT.nc {name}`. {each.help}")
    for name, each in QUESTIONS.items()
}


def code(value: object) -> str:
    return f"`{json.dumps(value) if isinstance(value, str) else value}`"


def cells(option: Option) -> list[str]:
    flag, is_switch = flag_of(option), isinstance(option.kind, Switch)
    flags = f"`{flag}`, `--no-{flag[2:]}`" if is_switch else f"`{flag}`"
    choices = "" if is_switch or not option.choices else f" Choices: {', '.join(map(code, option.choices))}."
    return [
        f"`{option.name}`",
        "–" if option.flag == "" else flags,
        option.label if option.group else "–",
        "Needed" if option.default is MISSING else code(option.default),
        option.help + choices,
    ]


def lines() -> Iterator[str]:
    for table, (heading, words) in SECTIONS.items():
        yield f"\n## {heading}\n\n{words}\n\n| Python | Flag | Field | Default | Meaning |\n|---|---|---|---|---|\n"
        for option in rows(table).values():
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells(option)) + " |\n"


def page() -> str:
    return "".join([START, *lines()])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
