"""The application's folder: a SQLite database of jobs, the uploads that they read, and the fits that they wrote."""

import json
import shutil
import sqlite3
import time
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from zoo.app.jobs.recipes import Recipe, Source
from zoo.app.jobs.uploads import Uploads
from zoo.errors import InputError
from zoo.messages import Message

FORMAT = 4  # of the tables, the JSON in them and the folders; it is the database's `user_version`
DATABASE = "jobs.sqlite"
LONGEST_TITLE = 120
QUEUED, RUNNING, DONE, DOUBTFUL, FAILED, CANCELLED = "queued", "running", "done", "doubtful", "failed", "cancelled"

_TO_1 = """
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    data TEXT NOT NULL,
    recipe TEXT,
    state TEXT NOT NULL,
    message TEXT NOT NULL DEFAULT '',
    worker TEXT,
    stage TEXT NOT NULL DEFAULT '',
    share REAL,
    created REAL NOT NULL,
    started REAL,
    finished REAL
);
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = 1;
COMMIT;
"""
# `parts` is the message as JSON, with the options that it names. It is NULL where there is only the text.
_TO_2 = "BEGIN IMMEDIATE; ALTER TABLE jobs ADD COLUMN parts TEXT; PRAGMA user_version = 2; COMMIT;"
_TO_3 = """
BEGIN IMMEDIATE;
ALTER TABLE jobs ADD COLUMN title TEXT NOT NULL DEFAULT '';
ALTER TABLE jobs ADD COLUMN method TEXT NOT NULL DEFAULT '';
UPDATE jobs SET method = coalesce(json_extract(recipe, '$.fitting.method'), 'inla') WHERE recipe IS NOT NULL;
PRAGMA user_version = 3;
COMMIT;
"""
_TO_4 = "PRAGMA user_version = 4;"  # a recipe may hold terms and choices that an earlier release cannot read


@dataclass(frozen=True)
class Job:
    """A row of the table.

    Attributes:
        name: The model's.
        title: What the user calls the fit, or ''.
        method: '' for a saved fit that an earlier release took in, until it is opened.
        recipe: None for a saved fit that was opened.
        share: How much of `stage` is done.
    """

    id: int
    name: str
    data: str
    recipe: Recipe | None
    state: str
    message: Message
    worker: str | None
    stage: str
    share: float | None
    created: float
    started: float | None
    finished: float | None
    title: str
    method: str

    @property
    def label(self) -> str:
        """What tells it from the others in a list."""
        about = ", ".join(filter(None, [self.name, self.method.upper()]))
        return f"{self.id}: {self.title} ({about})" if self.title else f"{self.id}: {about}"

    @property
    def is_active(self) -> bool:
        return self.state in (QUEUED, RUNNING)

    @property
    def has_fit(self) -> bool:
        return self.state in (DONE, DOUBTFUL)


def _stored(message: str) -> tuple[str, str]:
    """Its text and its parts, without the lone surrogates that neither SQLite nor a page can take."""
    parts = json.dumps(Message.of(message).to_json(), ensure_ascii=False)
    return message.encode(errors="replace").decode(), parts.encode(errors="replace").decode()


def _title(text: str) -> str:
    return " ".join(text.encode(errors="replace").decode().split())[:LONGEST_TITLE]


class Store:
    """Safe to use from any thread and process: every change is one statement, on a connection of its own."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser().absolute()
        if not (self.folder / DATABASE).exists():
            if self.folder.exists() and not (self.folder.is_dir() and not any(self.folder.iterdir())):
                raise InputError(f"{self.folder} already holds other things. Give the application an empty folder.")
            self.folder.mkdir(parents=True, exist_ok=True)
            self.folder.chmod(0o700)
        try:
            self._open()
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.folder / DATABASE} cannot be read ({error}). Choose another folder.") from None
        self.uploads = Uploads(self.folder / "uploads")

    def _connect(self) -> "closing[sqlite3.Connection]":
        return closing(sqlite3.connect(self.folder / DATABASE, timeout=60, isolation_level=None))

    def _open(self) -> None:
        with self._connect() as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise InputError(
                    f"{self.folder} was written by a newer release (format {version}; this one reads {FORMAT}). "
                    "Upgrade, or choose another folder."
                )
            for migration in (_TO_1, _TO_2, _TO_3, _TO_4)[version:]:
                connection.executescript(migration)

    def _run(self, statement: str, *values: object) -> list[sqlite3.Row]:
        with self._connect() as connection:
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA secure_delete = ON")
            return connection.execute(statement, values).fetchall()

    def _jobs(self, clause: str, *values: object) -> list[Job]:
        rows = [dict(row) for row in self._run(f"SELECT * FROM jobs {clause}", *values)]
        for row in rows:
            row["recipe"] = row["recipe"] and Recipe.parse(row["recipe"])
            row["message"] = Message.from_json(json.loads(parts) if (parts := row.pop("parts")) else row["message"])
        return [Job(**row) for row in rows]

    def jobs(self) -> list[Job]:
        """Newest first."""
        return self._jobs("ORDER BY id DESC")

    def job(self, number: int) -> Job:
        if not (found := self._jobs("WHERE id = ?", number)):
            raise InputError(f"There is no job {number}. It may have been deleted.")
        return found[0]

    def job_folder(self, number: int) -> Path:
        return self.folder / "jobs" / str(int(number))

    def fit_file(self, number: int) -> Path:
        return self.job_folder(number) / "fit.nc"

    def _insert(self, name: str, data: str, recipe: str | None, method: str, title: str, state: str) -> int:
        statement = "INSERT INTO jobs (name, data, recipe, method, title, state, created) VALUES (?, ?, ?, ?, ?, ?, ?)"
        return self._run(f"{statement} RETURNING id", name, data, recipe, method, title, state, time.time())[0]["id"]

    def add(self, recipes: Sequence[Recipe], title: str = "") -> list[int]:
        """Queue the recipes, in order."""
        named = [
            (each.make_model().label, each.source.title(self.uploads), each.text, each.fitting.get("method", "inla"))
            for each in recipes
        ]
        return [self._insert(*row, _title(title), QUEUED) for row in named]

    def rename(self, number: int, title: str) -> None:
        self._run("UPDATE jobs SET title = ? WHERE id = ?", _title(title), number)

    def record_method(self, number: int, method: str) -> None:
        self._run("UPDATE jobs SET method = ? WHERE id = ?", method, number)

    def adopt(self, file: Path, name: str, doubts: Sequence[str], method: str = "") -> int:
        """Take in a saved fit as a finished job. The file is moved."""
        number = self._insert(name, file.name, None, method, "", FAILED)  # until the file is in place
        self.job_folder(number).mkdir(parents=True, exist_ok=True)
        file.replace(self.fit_file(number))
        self.judge(number, doubts)
        return number

    def judge(self, number: int, doubts: Sequence[str]) -> None:
        """Record the verdict on a job's fit."""
        state, stored = DOUBTFUL if doubts else DONE, _stored(Message.joining(" ", doubts))
        self._run("UPDATE jobs SET state = ?, message = ?, parts = ? WHERE id = ?", state, *stored, number)

    def claimed(self, worker: str) -> Job | None:
        return next(iter(self._jobs("WHERE worker = ? AND state = ?", worker, RUNNING)), None)

    def claim(self, worker: str) -> Job | None:
        """Give the oldest queued job to this worker."""
        self._run(
            "UPDATE jobs SET state = ?, worker = ?, started = ?, stage = 'Starting', share = NULL "
            "WHERE id = (SELECT min(id) FROM jobs WHERE state = ?)",
            *(RUNNING, worker, time.time(), QUEUED),
        )
        return self.claimed(worker)

    def report(self, worker: str, stage: str, share: float | None) -> None:
        self._run("UPDATE jobs SET stage = ?, share = ? WHERE worker = ? AND state = ?", stage, share, worker, RUNNING)

    def finish(self, worker: str, state: str, message: str = "") -> None:
        """End the worker's job. A worker whose job was cancelled, or given to another, changes nothing."""
        self._run(
            "UPDATE jobs SET state = ?, message = ?, parts = ?, finished = ? WHERE worker = ? AND state = ?",
            *(state, *_stored(message), time.time(), worker, RUNNING),
        )

    def requeue(self, worker: str | None = None) -> None:
        """Put back the job that this worker is running or, by default, every running job."""
        self._run(
            "UPDATE jobs SET state = ?, worker = NULL, started = NULL WHERE state = ? AND worker = coalesce(?, worker)",
            *(QUEUED, RUNNING, worker),
        )

    def cancel(self, number: int) -> str | None:
        """Returns the worker that was running the job, if any."""
        rows = self._run(
            "UPDATE jobs SET state = ?, finished = ? WHERE id = ? AND state IN (?, ?) RETURNING worker",
            *(CANCELLED, time.time(), number, QUEUED, RUNNING),
        )
        return rows[0]["worker"] if rows else None

    def retry(self, number: int) -> None:
        self._run(
            "UPDATE jobs SET state = ?, message = '', parts = NULL, worker = NULL, started = NULL, finished = NULL "
            "WHERE id = ? AND state IN (?, ?) AND recipe IS NOT NULL",
            *(QUEUED, number, FAILED, CANCELLED),
        )

    def delete(self, number: int) -> None:
        """Remove the job, its fit, and any upload that nothing else needs."""
        recipe = self.job(number).recipe
        self._run("DELETE FROM jobs WHERE id = ?", number)
        shutil.rmtree(self.job_folder(number), ignore_errors=True)
        self.release(recipe.source.files.values() if recipe else ())

    def draft(self) -> Source:
        """What the Data page last held."""
        rows = self._run("SELECT value FROM settings WHERE name = 'draft'")
        return Source(**json.loads(rows[0]["value"])) if rows else Source()

    def keep_draft(self, source: Source) -> None:
        before = self.draft()
        self._run("INSERT OR REPLACE INTO settings VALUES ('draft', ?)", source.text)
        self.release(before.files.values())

    def own_files(self) -> dict[str, str]:
        """The uploads that results may be asked for by, such as the user's "regions" and "standard"."""
        rows = self._run("SELECT value FROM settings WHERE name = 'own'")
        return json.loads(rows[0]["value"]) if rows else {}

    def keep_own(self, role: str, key: str | None) -> None:
        before = self.own_files()
        now = {name: each for name, each in (before | {role: key}).items() if each}
        self._run("INSERT OR REPLACE INTO settings VALUES ('own', ?)", json.dumps(now))
        self.release(before.values())

    def release(self, keys: Collection[str]) -> None:
        """Remove those of these uploads that no job, draft or page of results reads."""
        sources = [self.draft(), *(job.recipe.source for job in self.jobs() if job.recipe)]
        read = {key for source in sources for key in source.files.values()}
        self.uploads.remove(set(keys) - read - set(self.own_files().values()))

    def tidy(self) -> None:
        """Remove what a killed server left half uploaded or half deleted. Nothing else may be using the store."""
        self.release(self.uploads.keys())
        for folder in set(self.folder.glob("jobs/*")) - {self.job_folder(job.id) for job in self.jobs()}:
            shutil.rmtree(folder, ignore_errors=True)
