"""`zoo check`."""

import argparse
from dataclasses import replace

from zoo.cli import flags, options, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_data(parser)


def run(arguments: argparse.Namespace) -> int:
    report = options.read_data(arguments).describe()
    notes, advice, doubts = map(flags.all_spelled, (report.notes, report.advice, report.doubts))
    print(replace(report, notes=notes, advice=advice, doubts=doubts))
    return output.status(report.doubts)
