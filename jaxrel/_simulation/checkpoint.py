"""The file in which a study keeps its progress. docs/scale.md describes the format.

Every later release must read version 1, so change nothing here without a new version.
"""

import hashlib
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from jaxrel._errors import DataError
from jaxrel._simulation.fingerprint import Fingerprint, moments_from_json, moments_to_json
from jaxrel._simulation.moments import Moments
from jaxrel._storage import write_whole

_VERSION = 1
_FIRST_LINE = re.compile(rb"jaxrel checkpoint ([1-9][0-9]*)\n")
_LONGEST_FIRST_LINE = 32
_ADVICE = "Delete it to start again, or give another path"


class Checkpoint(NamedTuple):
    """The sums over a study's first `replications` replicates, however they were shared out."""

    study: Fingerprint
    replications: int
    sums: Moments

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Checkpoint":
        """The inverse of `to_json`."""
        study = Fingerprint.from_json(fields["study"])
        sums = moments_from_json(fields["sums"], study.width)
        return Checkpoint(study, int(fields["replications"]), sums)

    def to_json(self) -> dict[str, Any]:
        """The body of the file."""
        study, sums = self.study.to_json(), moments_to_json(self.sums)
        return {"study": study, "replications": self.replications, "sums": sums}

    def require_resumable(self, path: Path, study: Fingerprint, replications: int) -> None:
        """Refuse to go on with anything but the study that this is the beginning of."""
        if difference := study.difference(self.study):
            raise DataError(f"checkpoint {path} is of another study, with {difference}. {_ADVICE}")
        if self.replications > replications:
            raise DataError(
                f"checkpoint {path} already holds {self.replications:,} replications, and cannot "
                f"be cut back to {replications:,}. Ask for at least as many, or give another path"
            )


def write(path: Path, checkpoint: Checkpoint) -> None:
    """Replace the file in one step."""
    body = json.dumps(checkpoint.to_json(), allow_nan=False)
    content = f"jaxrel checkpoint {_VERSION}\n{body}\n".encode()
    try:
        write_whole(path, content + _last_line(content))
    except OSError as error:
        raise DataError(f"checkpoint {path} cannot be written: {_cause(error)}") from error


def read(path: Path) -> Checkpoint | None:
    """None if there is no such file."""
    try:
        if not path.is_file():
            path.stat()
            raise DataError(f"checkpoint {path} must be an ordinary file")
        with path.open("rb") as file:
            first_line = _FIRST_LINE.fullmatch(file.readline(_LONGEST_FIRST_LINE))
            if first_line is None:
                raise DataError(
                    f"checkpoint {path} is damaged, or is some other kind of file. {_ADVICE}"
                )
            body, last_line = file.readline(), file.read()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise DataError(f"checkpoint {path} cannot be read: {_cause(error)}") from error

    is_whole = last_line == _last_line(first_line[0] + body)
    if (version := int(first_line[1])) > _VERSION:
        raise DataError(
            f"checkpoint {path} {'' if is_whole else 'is damaged, or '}has format version "
            f"{version}, and this jaxrel reads only up to version {_VERSION}. Upgrade jaxrel"
        )
    if not is_whole:
        raise DataError(f"checkpoint {path} is damaged: its checksum is wrong. {_ADVICE}")
    try:
        return Checkpoint.from_json(json.loads(body))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DataError(f"checkpoint {path} is damaged: {error!r}. {_ADVICE}") from error


def _last_line(content: bytes) -> bytes:
    return f"sha256 {hashlib.sha256(content).hexdigest()}\n".encode()


def _cause(error: OSError) -> str:
    """Without the name of the temporary file."""
    return error.strerror or str(error)
