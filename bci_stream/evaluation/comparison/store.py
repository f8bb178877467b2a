"""Finished jobs on disk, so that an interrupted comparison goes on where it stopped."""

from pathlib import Path

from pydantic import ValidationError

from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import Job, Result
from bci_stream.files import check_writable, write_whole


class Store:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {folder}: {error.strerror}. Give another --out.") from error
        check_writable(folder / "job.json")
        self._folder = folder

    def load(self, job: Job) -> Result | None:
        """None if the job has yet to run, or if its file is damaged."""
        try:
            return Result.model_validate_json(self._path(job).read_bytes())
        except (OSError, ValidationError):
            return None

    def save(self, job: Job, result: Result) -> None:
        write_whole(self._path(job), result.model_dump_json().encode())

    def _path(self, job: Job) -> Path:
        return self._folder / f"{job.key}.json"
