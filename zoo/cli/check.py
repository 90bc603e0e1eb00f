"""`zoo check`."""

import argparse
from dataclasses import replace

from zoo.cli import DONE, flags, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_data(parser)


def run(arguments: argparse.Namespace) -> int:
    report = options.read_data(arguments).describe()
    print(
        replace(
            report, notes=tuple(map(flags.in_flags, report.notes)), advice=tuple(map(flags.in_flags, report.advice))
        )
    )
    return DONE
