"""What `duplicates`, `clean` and `undo` report."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from hashengine.matching.match import REMOVABLE, Match

HeldFor: TypeAlias = Literal["scope", "place", "state", "link", "picture", "metadata", "companion"]


@dataclass(frozen=True, slots=True, kw_only=True)
class IndexedFile:
    """A file as the index knows it. `aliases` are other paths to the same file, such as links."""

    id: int
    path: str
    bytes: int
    width: int
    height: int
    format: str
    frames: int = 1
    camera: str | None = None
    captured_at: str | None = None
    damaged: bool = False
    offline: bool = False
    aliases: tuple[str, ...] = ()
    key: str | None = None  # if it was added by key


@dataclass(frozen=True, slots=True, kw_only=True)
class Member(Match):
    """A file of a group, as a match against the keeper.

    It is `removable` if `clean` would move it. For a copy that is not, `held` says why, and
    `held_for` says so in one word. It is `mergeable` if `merge_metadata` may let it go.
    """

    file: IndexedFile
    removable: bool = False
    held: str | None = None
    held_for: HeldFor | None = None
    mergeable: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Group:
    """The file to keep, and the files that were verified against it, closest first."""

    keep: str
    why: str
    members: tuple[Member, ...]
    keeper: IndexedFile
    freeable_bytes: int

    @property
    def copies(self) -> tuple[Member, ...]:
        """The members that are `identical` or `copy`."""
        return tuple(member for member in self.members if member.relation in REMOVABLE)

    @property
    def variants(self) -> tuple[Member, ...]:
        """The members that are `edited` or `similar`, which only a person may remove."""
        return tuple(member for member in self.members if member.relation not in REMOVABLE)


@dataclass(frozen=True, slots=True, kw_only=True)
class FolderPair:
    """A folder whose photos are wholly or mostly in `covered_by`, which may lie above it.

    `covered` of its `photos` have a keeper or an equal there that holds all that they hold.
    `other_files` are not indexed photos, and are not there byte for byte. `not_there` has the
    paths of the remaining photos, and then of those files.
    """

    folder: str
    covered_by: str
    photos: int
    covered: int
    other_files: int
    freeable_bytes: int
    not_there: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class CleanResult:
    """What became of one file. `kept` is the file that stays in its stead."""

    path: str
    kept: str
    action: Literal["would-move", "moved", "refused"]
    reason: str
    bytes: int = 0
    moved_to: str | None = None
    merged_into: str | None = None  # the keeper's sidecar, if that takes some of its metadata
    failed: bool = False  # refused by the file system, and not by a safety check


@dataclass(frozen=True, slots=True, kw_only=True)
class UndoResult:
    """What became of one quarantined file. `path` is where it came from."""

    path: str
    action: Literal["restored", "refused"]
    reason: str
    failed: bool = False  # refused by the file system, and not by a safety check
