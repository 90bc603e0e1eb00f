"""`zoo check`."""

import argparse
from dataclasses import replace

from zoo.cli import flags, options, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_data(parser)


def run(arguments: argparse.Namespace) -> int:
    report = options.read_data(arguments).describe()
    lines = {name: tuple(map(flags.spelled, getattr(report, name))) for name in ("notes", "advice", "doubts")}
    print(replace(report, **lines))
    return output.status(report.doubts)
