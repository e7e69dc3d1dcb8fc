"""What the server holds between requests: the list of groups, and the work under way."""

import io
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import get_args

from hashengine import __version__
from hashengine.collection.collection import Collection
from hashengine.collection.duplicates.groups_csv import write_groups
from hashengine.collection.duplicates.scope import Scope
from hashengine.collection.group_reports import Group, UndoResult
from hashengine.collection.reports import Progress
from hashengine.collection.viewing import Viewer
from hashengine.errors import HashEngineError
from hashengine.web.schemas import (
    Activity,
    CleanAnswer,
    CleanRequest,
    GroupPage,
    GroupRelation,
    ServerStatus,
    Work,
)
from hashengine.web.settings import Settings

_ALL = "all"
_SECONDS_TO_STOP_SCANNING = 5


class _Stopping(BaseException):
    """Ends a scan from inside its progress callback, as Ctrl-C would."""


@dataclass(frozen=True, slots=True)
class _Listing:
    revision: int
    files: int
    freeable_bytes: int
    by_relation: dict[str, list[Group]]


class Review:
    """Safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        # A misspelt folder should stop the start, and not the first request.
        Scope(settings.paths, prefer=settings.prefer, protect=settings.protect)
        self.settings = settings
        self.viewer = Viewer(settings.db, create=True)
        self.collection = Collection(settings.db)
        self._lock = threading.Lock()
        self._activities: dict[Work, Activity] = {}
        self._revision = 0
        self._listing_lock = threading.Lock()
        self._listing: _Listing | None = None
        self._scanner: threading.Thread | None = None
        self._scan_error: str | None = None
        self._is_stopping = False

    def close(self) -> None:
        self._is_stopping = True
        if self._scanner is not None:
            self._scanner.join(_SECONDS_TO_STOP_SCANNING)
        self.viewer.close()
        self.collection.close()

    def status(self) -> ServerStatus:
        with self._lock:
            return ServerStatus(
                version=__version__,
                max_upload_bytes=self.settings.max_upload_bytes,
                revision=self._revision,
                activities=tuple(self._activities.values()),
                scan_error=self._scan_error,
            )

    def page(self, relation: GroupRelation | None, offset: int, limit: int) -> GroupPage:
        listing = self._current_listing()
        groups = listing.by_relation[relation or _ALL]
        return GroupPage(
            revision=listing.revision,
            total=len(groups),
            counts={name: len(some) for name, some in listing.by_relation.items()},
            files=listing.files,
            freeable_bytes=listing.freeable_bytes,
            can_undo=self.collection.can_undo(),
            groups=groups[offset : offset + limit],
        )

    def csv(self) -> bytes:
        text = io.StringIO(newline="")
        write_groups(self._current_listing().by_relation[_ALL], text)
        return text.getvalue().encode(errors="backslashreplace")

    def start_scan(self) -> None:
        """Judge new photos in the background, unless that is under way."""
        with self._lock:
            if "scan" not in self._activities:
                first = Activity("index" if self.settings.index else "scan")
                self._activities["scan"], self._scan_error = first, None
                self._scanner = threading.Thread(target=self._scan, daemon=True)
                self._scanner.start()

    def decide(self, first: str, second: str, *, different: bool) -> None:
        self.collection.mark_different(first, second, different=different)
        self.note_change()

    def note_change(self) -> None:
        """The groups may be other ones now."""
        with self._lock:
            self._revision += 1

    def clean(self, request: CleanRequest) -> CleanAnswer:
        path_of = self.viewer.paths_of(
            {file_id for choice in request.choices for file_id in (choice.id, choice.kept)}
        )
        known = [one for one in request.choices if one.id in path_of and one.kept in path_of]
        with self._doing("clean", changes_groups=request.apply) as progress:
            results = self.collection.clean_selected(
                [(path_of[choice.id], path_of[choice.kept]) for choice in known],
                picked=[path_of[choice.id] for choice in known if choice.picked],
                apply=request.apply,
                paths=self.settings.paths,
                prefer=self.settings.prefer,
                protect=self.settings.protect,
                merge_metadata=request.merge_metadata,
                quarantine=self.settings.quarantine,
                progress=progress,
            )
        unknown = {choice.id for choice in request.choices} - {choice.id for choice in known}
        return CleanAnswer(results, sorted(unknown))

    def undo(self) -> list[UndoResult]:
        with self._doing("undo", changes_groups=True) as progress:
            return self.collection.undo(progress=progress)

    def _current_listing(self) -> _Listing:
        with self._listing_lock:
            revision = self._revision
            if self._listing is None or self._listing.revision != revision:
                self._listing = self._list(revision)
            return self._listing

    def _list(self, revision: int) -> _Listing:
        settings = self.settings
        groups = self.collection.groups(
            settings.paths,
            prefer=settings.prefer,
            protect=settings.protect,
            exclude=settings.exclude,
            within_folders=settings.within_folders,
        )
        by_relation: dict[str, list[Group]] = {_ALL: groups}
        by_relation |= {relation: [] for relation in get_args(GroupRelation)}
        for group in groups:
            for relation in {member.relation for member in group.members}:
                by_relation[relation].append(group)
        freeable_bytes = sum(group.freeable_bytes for group in groups)
        return _Listing(revision, self.collection.status().files, freeable_bytes, by_relation)

    def _scan(self) -> None:
        def progress(work: Work, done: int, total: int) -> None:
            if self._is_stopping:
                raise _Stopping
            with self._lock:
                self._activities["scan"] = Activity(work, done, total)

        settings = self.settings
        try:
            if settings.index:
                self.collection.index(
                    (*settings.paths, *settings.prefer, *settings.protect),
                    exclude=settings.exclude,
                    workers=settings.workers,
                    progress=partial(progress, "index"),
                )
                with self._lock:
                    self._revision += 1
                progress("scan", 0, 0)
            self.collection.duplicates(
                settings.paths,
                prefer=settings.prefer,
                protect=settings.protect,
                exclude=settings.exclude,
                within_folders=settings.within_folders,
                workers=settings.workers,
                progress=partial(progress, "scan"),
            )
        except _Stopping:
            pass
        except (HashEngineError, OSError) as error:
            self._scan_error = str(error)
        except Exception as error:
            logging.getLogger(__name__).exception("The scan failed")
            self._scan_error = f"unexpected error: {type(error).__name__}"
        finally:
            self._finish("scan", changes_groups=True)

    @contextmanager
    def _doing(self, work: Work, *, changes_groups: bool) -> Iterator[Progress]:
        with self._lock:
            if self._activities.keys() - {"scan"}:
                raise HashEngineError("another clean or undo is running")
            self._activities[work] = Activity(work)
        try:
            yield lambda done, total: self._report(Activity(work, done, total))
        finally:
            self._finish(work, changes_groups=changes_groups)

    def _report(self, activity: Activity) -> None:
        with self._lock:
            self._activities[activity.work] = activity

    def _finish(self, work: Work, *, changes_groups: bool) -> None:
        with self._lock:
            del self._activities[work]
            self._revision += changes_groups
