"""The bodies of the HTTP API. Fields may be added; none may be removed or change meaning."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from hashengine.collection.group_reports import CleanResult, Group, IndexedFile, UndoResult
from hashengine.matching.match import Match

MAX_FILE_ID = 2**31 - 1
FileId: TypeAlias = Annotated[int, Field(ge=1, le=MAX_FILE_ID)]
GroupRelation: TypeAlias = Literal["identical", "copy", "edited", "similar"]
Work: TypeAlias = Literal["index", "scan", "clean", "undo"]


@dataclass(frozen=True, slots=True)
class Activity:
    """Work in progress. `total` is 0 until it is known."""

    work: Work
    done: int = 0
    total: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class ServerStatus:
    """`revision` rises whenever the groups may have changed."""

    version: str
    max_upload_bytes: int
    revision: int
    activities: tuple[Activity, ...]
    scan_error: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class GroupPage:
    """`total` counts the groups that pass the filter. The other sums are over all groups."""

    revision: int
    total: int
    counts: dict[str, int]
    files: int
    freeable_bytes: int
    can_undo: bool
    groups: list[Group]


@dataclass(frozen=True, slots=True, kw_only=True)
class Found(Match):
    """An indexed file, and how the uploaded picture relates to it."""

    file: IndexedFile


@dataclass(frozen=True, slots=True)
class QueryAnswer:
    """Best first. `preview` is the upload as a JPEG `data:` URL, if that was asked for."""

    matches: list[Found]
    preview: str | None


@dataclass(frozen=True, slots=True)
class CleanAnswer:
    """`unknown` lists the choices that were left out, as one of their ids is not indexed."""

    results: list[CleanResult]
    unknown: list[int]


@dataclass(frozen=True, slots=True)
class UndoAnswer:
    results: list[UndoResult]


class _Request(BaseModel):
    # A misspelt field must not pass for its default.
    model_config = ConfigDict(extra="forbid")


class Decision(_Request):
    """Two files are different pictures; false takes that back."""

    first: FileId
    second: FileId
    different: StrictBool = True


class Choice(_Request):
    """Move file `id`, since `kept` stays. Only a `picked` file may be edited or similar."""

    id: FileId
    kept: FileId
    picked: StrictBool = False


class CleanRequest(_Request):
    """Without `apply`, nothing moves."""

    choices: list[Choice]
    apply: StrictBool = False
    merge_metadata: StrictBool = False
