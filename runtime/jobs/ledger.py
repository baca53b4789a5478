"""The jobs on disk, in SQLite. A job is written twice: when it is taken, and when it is over."""

import fcntl
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import msgspec

from cohaul.runtime.errors import InputError
from cohaul.runtime.jobs.wire import Goals, Job, JobError

FORMAT = 1
FILE = "jobs.sqlite"
SPARE_BYTES = 4_000_000  # of the disk, which new jobs and recordings leave for the ends of old ones

_APPLICATION = int.from_bytes(b"cohl", "big")
_SCHEMA = f"""
BEGIN;
CREATE TABLE jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    request TEXT NOT NULL UNIQUE,
    submitted REAL NOT NULL,
    summary TEXT NOT NULL,
    goals TEXT NOT NULL,
    state TEXT NOT NULL DEFAULT 'queued',
    reason TEXT NOT NULL DEFAULT '',
    cause TEXT,
    crew TEXT NOT NULL DEFAULT ''
);
CREATE INDEX open_jobs ON jobs (id) WHERE state = 'queued';
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_COLUMNS = "id, state, summary, submitted, reason, cause, crew"
_CACHE_KIB = 256


def is_nearly_full(folder: Path) -> bool:
    return shutil.disk_usage(folder).free < SPARE_BYTES


class Ledger:
    """Every method waits for the disk. Use it from one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / FILE
        self._unwritten: dict[int, Job] = {}  # ends that the disk has refused so far
        with ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._db = stack.enter_context(closing(sqlite3.connect(self._path, check_same_thread=False)))
                self._prepare()
            except BlockingIOError:
                raise InputError(f"--state {folder}: another coordinator is using it") from None
            except OSError as error:
                raise InputError(f"--state {folder}: cannot use it: {error.strerror or error}") from error
            except sqlite3.Error as error:
                raise self._unreadable(error) from error
            self.close = stack.pop_all().close

    def open_jobs(self) -> list[tuple[Job, Goals]]:
        """Oldest first."""
        try:
            rows = self._db.execute(f"SELECT {_COLUMNS}, goals FROM jobs WHERE state = 'queued' ORDER BY id")
            return [(_job(row[:-1]), msgspec.json.decode(row[-1], type=Goals)) for row in rows]
        except (sqlite3.Error, msgspec.DecodeError, TypeError) as error:
            raise self._unreadable(error) from error

    def last_over(self, most: int) -> list[Job]:
        return self._select("state != 'queued' ORDER BY id DESC LIMIT ?", most)[::-1]

    def page(self, first: int, most: int) -> list[Job]:
        return self._select("id >= ? ORDER BY id LIMIT ?", first, most)

    def of_request(self, request: str, goals: Goals) -> Job | None:
        """The job that this request has already made."""
        jobs = self._select("request = ?", request)
        if jobs and not self._select("request = ? AND goals = ?", request, _text(goals)):
            raise JobError(f"the key {request!r} belongs to job {jobs[0].id}, with other goals", "bad-job")
        return jobs[0] if jobs else None

    def add(self, request: str, goals: Goals, summary: str, limit: int) -> Job:
        """Once this returns, the job outlasts a power cut."""
        with self._naming_the_disk(), self._db:
            (waiting,) = self._db.execute("SELECT count(*) FROM jobs WHERE state = 'queued'").fetchone()
            if waiting - len(self._unwritten) >= limit:
                raise JobError(f"the queue is full: its limit is {limit} open jobs", "queue-full")
            if is_nearly_full(self._folder):
                raise JobError(f"the disk of {self._folder} is full", "disk-full")
            now = time.time()
            insert = "INSERT INTO jobs (request, submitted, summary, goals) VALUES (?, ?, ?, ?)"
            number = self._db.execute(insert, (request, now, summary, _text(goals))).lastrowid
        assert number is not None
        return Job(number, "queued", summary, now)

    def finish(self, *jobs: Job) -> None:
        """Raises JobError if the disk refuses. The next call then tries these again."""
        self._unwritten |= {job.id: job for job in jobs}
        rows = [(j.state, j.reason, j.cause, " ".join(j.crew), j.id) for j in self._unwritten.values()]
        with self._naming_the_disk(), self._db:
            self._db.executemany(
                "UPDATE jobs SET state = ?, reason = ?, cause = ?, crew = ? WHERE id = ?", rows
            )
        self._unwritten = {}

    def _prepare(self) -> None:
        application, version, tables = (
            self._db.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if (tables or version) and application != _APPLICATION:
            raise InputError(f"{self._path}: this database does not hold cohaul's jobs")
        if version > FORMAT:
            raise InputError(
                f"{self._path}: format {version} is newer than this cohaul, which reads {FORMAT}"
            )
        # A journal that is kept needs no new room on a full disk.
        for setting in ("journal_mode = PERSIST", "synchronous = FULL", f"cache_size = -{_CACHE_KIB}"):
            self._db.execute(f"PRAGMA {setting}")
        if not tables:
            self._db.executescript(_SCHEMA)

    def _select(self, condition: str, *values: object) -> list[Job]:
        with self._naming_the_disk():
            rows = self._db.execute(f"SELECT {_COLUMNS} FROM jobs WHERE {condition}", values)
            return [self._unwritten.get(row[0]) or _job(row) for row in rows]

    @contextmanager
    def _naming_the_disk(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, msgspec.ValidationError) as error:
            cause = "disk-full" if "full" in str(error) else "disk-error"
            raise JobError(f"{self._path}: {error}", cause) from error

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"{self._path}: cannot read the jobs: {error}")


def _text(goals: Goals) -> str:
    return msgspec.json.encode(goals).decode()


def _job(row: tuple[object, ...]) -> Job:
    fields = dict(zip(_COLUMNS.split(", "), row, strict=True))
    return msgspec.convert(fields | {"crew": str(fields["crew"]).split()}, Job)
