"""The `zoo` command. A command's module is imported only when it is run, so that `zoo --help` answers at once."""

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

import zoo
from zoo.errors import FitWarning, InputError

DONE, BAD_INPUT, DOUBTFUL, INTERRUPTED, PIPE_CLOSED = 0, 2, 3, 130, 141
GARBAGE = 30_000  # new objects between searches for it. Imports make very many, and nearly all of them last.

# Each module has `add_arguments(parser)`, and `run(arguments)`, which returns the exit status.
# One that has options of its own lists all that its messages may name in `FLAGS`.
COMMANDS = {
    "demo": ("zoo.cli.demo", "Fit the embedded example by INLA and by NUTS, and write the results and a map."),
    "check": ("zoo.cli.check", "Print the data report."),
    "fit": ("zoo.cli.fit", "Fit a model, and write the risks."),
    "ask": ("zoo.cli.ask", "Put a question to a saved fit: rates, change, ranks, flags, effects and more."),
    "compare": ("zoo.cli.compare", "Fit the additive model and all four interactions, and rank them."),
    "study": ("zoo.cli.study", "Simulate data sets, fit them, and score the fits against the truth."),
    "app": ("zoo.cli.app", "Start the web application."),
}


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="zoo",
        description="Bayesian disease mapping: from counts and a map to smoothed risks.",
        epilog="Exit status: 0 done; 2 bad input; 3 done, but the data or the fit is doubtful.",
    )
    parser.add_argument("--version", action="version", version=f"zoo {zoo.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (home, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in words[:1]:
            importlib.import_module(home).add_arguments(command)
    return parser


def _run(words: Sequence[str]) -> int:
    arguments = _parser(words).parse_args(words)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # each command prints the reasons itself
        status = importlib.import_module(COMMANDS[arguments.command][0]).run(arguments)
    sys.stdout.flush()
    return status


def _spelled(error: InputError, command: str) -> str:
    from zoo.cli.flags import SHARED, spelled

    return spelled(error.message, getattr(importlib.import_module(COMMANDS[command][0]), "FLAGS", SHARED))


def main(words: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console that cannot show an id must not end the run
    if words is None:
        words = sys.argv[1:]
        gc.set_threshold(GARBAGE)
        atexit.register(gc.freeze)  # spares Python's last search for garbage, which is slow once JAX is loaded
    try:
        return _run(list(words))
    except KeyboardInterrupt:
        status, message = INTERRUPTED, "interrupted."
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush fails again
        return PIPE_CLOSED
    except MemoryError:
        status, message = BAD_INPUT, "error: out of memory. Try a simpler model, fewer draws, or --partition-by."
    except InputError as error:
        status, message = BAD_INPUT, f"error: {_spelled(error, words[0])}"
    except OSError as error:
        status, message = BAD_INPUT, f"error: {error}"
    print(f"zoo: {message}", file=sys.stderr)
    return status
