"""The bodies of the HTTP API. Fields may be added; none may be removed or change meaning."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from hashengine.collection.cleanup.quarantines import Quarantine
from hashengine.collection.duplicates.folder_pairs import Outline
from hashengine.collection.group_reports import (
    CleanResult,
    Group,
    HeldFor,
    IndexedFile,
    Member,
    UndoResult,
)
from hashengine.collection.inspection import Difference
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
    """`total` counts the groups that pass the filter, and `counts` those of each relation."""

    revision: int
    total: int
    counts: dict[str, int]
    files: int
    freeable_bytes: int
    can_undo: bool
    groups: list[Group]


@dataclass(frozen=True, slots=True)
class Filter:
    """One file of a group has to meet `folder`, `name`, `since` and `until` together."""

    relation: GroupRelation | None = None
    folder: str = ""
    name: str = ""
    since: date | None = None
    until: date | None = None
    held: HeldFor | None = None

    def for_any_relation(self) -> "Filter":
        return replace(self, relation=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class HeldBack:
    """The copies that stay for one kind of reason, which is the example's `held_for`."""

    files: int
    bytes: int
    mergeable: int
    example: Member


@dataclass(frozen=True, slots=True, kw_only=True)
class Overview:
    """Other routes name a folder by its place in `folders`, with this `revision`."""

    revision: int
    files: int
    file_bytes: int
    skipped_by_reason: dict[str, int]
    counts: dict[str, int]
    removable: int
    freeable_bytes: int
    held: list[HeldBack]
    folders: list[Outline]


@dataclass(frozen=True, slots=True)
class StoredMark:
    """Without `kept`, the file is spared. `group` is the keeper under which it was marked."""

    id: int
    kept: int | None
    group: int | None
    picked: bool
    bytes: int


@dataclass(frozen=True, slots=True)
class MarksAnswer:
    marks: list[StoredMark]


@dataclass(frozen=True, slots=True)
class QuarantinesAnswer:
    quarantines: list[Quarantine]


@dataclass(frozen=True, slots=True)
class MetadataAnswer:
    differences: list[Difference]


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


class FolderRequest(_Request):
    """Move the folder's copies; with `reverse`, those in the folder that covers it."""

    revision: int
    reverse: StrictBool = False
    apply: StrictBool = False
    merge_metadata: StrictBool = False


class NewMark(_Request):
    id: FileId
    kept: FileId | None = None
    group: FileId | None = None
    picked: StrictBool = False


class MarksRequest(_Request):
    """Marks to set, and the ids of files that are neither marked nor spared any more."""

    marks: list[NewMark] = []
    dropped: list[FileId] = []
