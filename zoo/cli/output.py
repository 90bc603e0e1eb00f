"""What commands print and write. A folder of results changes only once all the new ones are complete."""

import argparse
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import zoo
from zoo.cli import DONE, DOUBTFUL, effects
from zoo.cli.flags import SHARED, Flags, all_spelled, spelled
from zoo.errors import InputError
from zoo.messages import Message, option
from zoo.models.suggesting import suited_terms, why_a_season

if TYPE_CHECKING:
    from zoo.data import Data
    from zoo.model import Model
    from zoo.results.fit import Fit

# A file that shows that a command wrote to a folder, and the others that it may have written with it.
EARLIER_RUNS = {
    "fit.nc": (
        "risks.csv",
        "summary.csv",
        "criteria.csv",
        "forecast.csv",
        "comparison.csv",
        "report.html",
        "atlas.html",
        "risk-map.png",
    ),
    "agreement.txt": ("map.png", "fit_nuts.nc", "risks_nuts.csv", "summary_nuts.csv", "criteria_nuts.csv"),
}
_RESULTS = ("fit.nc", *EARLIER_RUNS["fit.nc"])


def say(arguments: argparse.Namespace, *texts: object) -> None:
    if texts and not arguments.quiet:
        print(*texts, sep="\n", flush=True)


def introduce(arguments: argparse.Namespace, data: "Data") -> None:
    say(arguments, f"Data: {data}", *(f"  ! {spelled(doubt)}" for doubt in data.doubts))
    say(arguments, *(f"  - {spelled(note)}" for note in data.notes))


def propose(arguments: argparse.Namespace, data: "Data", model: "Model") -> None:
    """Say that a season was added, or else that one is missing, unless it was declined."""
    from zoo.models.changes import changes

    given = getattr(arguments, "term", None)
    if not (suited := suited_terms(data)) or any(text.strip().lower() == "none" for text in given or ()):
        return
    if given is None and model.terms:
        say(arguments, f"  {why_a_season(data)}, so {suited[0]} is included. Leave it out with --term none.")
    elif not changes(model, data).seasonal:
        say(arguments, spelled(Message(f"  {why_a_season(data)}. For that, add ", option("terms", suited), ".")))


def described(fit: "Fit") -> str:
    """As Python prints it, but with flags for the options that it advises."""
    found = fit.diagnostics
    found = replace(found, reasons=all_spelled(found.reasons), notes=all_spelled(found.notes))
    return str(zoo.Fit(fit.model, fit.data, replace(fit.posterior, diagnostics=found), fit.horizon))


def status(doubts: Sequence[str], flags: Flags = SHARED) -> int:
    """The exit status. The doubts go to standard error, even under --quiet."""
    for doubt in doubts:
        print(f"zoo: warning: {spelled(doubt, flags)}", file=sys.stderr)
    return DOUBTFUL if doubts else DONE


def verdict(fits: "dict[str, Fit]") -> int:
    """The `status` of these fits and of their risks. A reason that several have is given once."""
    whose: dict[str, list[str]] = {}
    for name, fit in fits.items():
        of_risks = (note for note in map(Message.of, fit.risks().attrs["notes"]) if note.kind != "doubtful-fit")
        for reason in (*fit.diagnostics.reasons, *(note for note in of_risks if note.severity == "doubt")):
            whose.setdefault(reason, []).append(name)
    are = {reason: "fit is" if len(names) == 1 else "fits are" for reason, names in whose.items()}
    return status([Message(f"the {', '.join(names)} {are[why]} doubtful. ", why) for why, names in whose.items()])


def check_folder(folder: str | Path, inputs: Collection[str] = ()) -> None:
    """Refuse, before the work, a folder that the results could not go in. Nothing is left behind."""
    path = Path(folder).expanduser().absolute()
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"--out must be a folder, but {nearest} is a file.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"--out: cannot write in {nearest}: {error.strerror}.") from None
    read = {Path(name).expanduser().resolve() for name in inputs}
    of_effects = [file.name for file in read if effects.could_be_written(file.name)]
    for target in (path / name for name in (*_RESULTS, *of_effects)):
        if target.is_dir() or target.resolve() in read:
            what = "a folder" if target.is_dir() else "one of the inputs"
            raise InputError(f"{target} is {what}, and the results need that name. Choose another --out.")


def _publish(stage: Path, folder: Path) -> None:
    new = {file.name for file in stage.iterdir()}
    for name in (name for name in new if (folder / name).is_dir()):
        raise InputError(f"{folder / name} is a folder, and the results need that name. Choose another --out.")
    replaces_a_fit = "fit.nc" in new
    old = {name for mark, rest in EARLIER_RUNS.items() if (folder / mark).exists() for name in (mark, *rest)}
    for name in (old | effects.written_earlier(folder)) - new if replaces_a_fit else ():
        (folder / name).unlink(missing_ok=True)
    for name in new:
        (stage / name).replace(folder / name)


@contextmanager
def staged(folder: str | Path) -> Iterator[Path]:
    """A folder to write in. If the block ends well its files move to `folder`, and an earlier fit's others go."""
    check_folder(folder)
    path = Path(folder).expanduser()
    is_new = not path.exists()
    path.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".zoo-", dir=path))
    try:
        yield stage
        _publish(stage, path)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new and not any(path.iterdir()):
            path.rmdir()


def write_fit(fit: "Fit", folder: Path, suffix: str = "", threshold: float = 1.0) -> None:
    from zoo.results.export import write_table

    tables = {"risks": fit.risks(threshold), "summary": fit.summary(), "criteria": fit.criteria().reset_index()}
    if fit.forecasts_counts:
        tables["forecast"] = fit.forecast()
    for name, table in tables.items():
        write_table(table, folder / f"{name}{suffix}.csv")
    fit.save(folder / f"fit{suffix}.nc")
    effects.write_effects(fit, folder)


def written(stage: Path, folder: str) -> str:
    return f"Wrote {', '.join(sorted(file.name for file in stage.iterdir()))} to {folder}"
