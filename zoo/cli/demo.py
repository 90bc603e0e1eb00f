"""`zoo demo`."""

import argparse

import zoo
from zoo.cli import DONE, DOUBTFUL, options, output
from zoo.models.suggesting import suited_structure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", default="zoo-demo", help="the folder to write to (default zoo-demo)")
    options.add_quiet(parser)


def run(arguments: argparse.Namespace) -> int:
    output.check_folder(arguments.out)
    data = zoo.datasets.load("st_louis")
    model, fits = zoo.Model(**suited_structure(data)), {}
    output.say(arguments, "Homicides in the counties around St Louis.")
    for method in ("inla", "nuts"):
        output.say(arguments, "", f"Fitting by {method.upper()}. The first run also compiles it.")
        fits[method.upper()] = fit = model.fit(data, method=method, progress=not arguments.quiet)
        output.say(arguments, output.described(fit))
    agreement = zoo.agreement(fits["INLA"], fits["NUTS"])
    with output.staged(arguments.out) as stage:
        output.write_fit(fits["INLA"], stage)
        output.write_fit(fits["NUTS"], stage, "_nuts")
        (stage / "agreement.txt").write_text(f"{agreement}\n", encoding="utf-8")
        fits["INLA"].plot.map().savefig(stage / "map.png", dpi=150)
        written = output.written(stage, arguments.out)
    output.say(arguments, "", agreement, "", written)
    return max(output.verdict(fits), DONE if agreement.agree else DOUBTFUL)
