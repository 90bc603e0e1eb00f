"""`zoo check`."""

import argparse

from zoo.cli import DONE, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_data(parser)


def run(arguments: argparse.Namespace) -> int:
    print(options.read_data(arguments).describe())
    return DONE
