"""What the server holds between requests: the list of groups, and the work under way."""

import io
import logging
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from hashengine import __version__
from hashengine.collection.collection import Collection
from hashengine.collection.duplicates.folder_pairs import Outline
from hashengine.collection.duplicates.groups_csv import write_groups
from hashengine.collection.duplicates.scope import Scope
from hashengine.collection.group_reports import CleanResult, FolderPair, UndoResult
from hashengine.collection.reports import Progress
from hashengine.collection.viewing import Viewer
from hashengine.disk.places import lies_in
from hashengine.errors import HashEngineError
from hashengine.storage.marks import Mark
from hashengine.web.listing import Listing
from hashengine.web.schemas import (
    Activity,
    CleanAnswer,
    CleanRequest,
    Filter,
    FolderRequest,
    GroupPage,
    MarksRequest,
    ServerStatus,
    StoredMark,
    Work,
)
from hashengine.web.settings import Settings

_SECONDS_TO_STOP_SCANNING = 5
_FOLDERS_CHANGED = "the folders have changed since they were listed: look again"


class _Stopping(BaseException):
    """Ends a scan from inside its progress callback, as Ctrl-C would."""


class Review:
    """Safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        # A misspelt folder should stop the start, and not the first request.
        self._scope = Scope(settings.paths, prefer=settings.prefer, protect=settings.protect)
        self.settings = settings
        self.viewer = Viewer(settings.db, create=True)
        self.collection = Collection(settings.db)
        self._lock = threading.Lock()
        self._activities: dict[Work, Activity] = {}
        self._revision = 0
        self._listing_lock = threading.Lock()
        self._listing: Listing | None = None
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

    def listing(self) -> Listing:
        settings = self.settings
        with self._listing_lock:
            revision = self._revision
            if self._listing is None or self._listing.revision != revision:
                groups = self.collection.groups(
                    settings.paths,
                    prefer=settings.prefer,
                    protect=settings.protect,
                    exclude=settings.exclude,
                    within_folders=settings.within_folders,
                )
                self._listing = Listing(revision, groups, self.collection.status(), self.viewer)
            return self._listing

    def page(self, wanted: Filter, offset: int, limit: int) -> GroupPage:
        listing = self.listing()
        groups = listing.matching(wanted)
        return GroupPage(
            revision=listing.revision,
            total=len(groups),
            counts=listing.counts(wanted),
            files=listing.status.files,
            freeable_bytes=listing.freeable_bytes,
            can_undo=self.collection.can_undo(),
            groups=groups[offset : offset + limit],
        )

    def csv(self) -> bytes:
        text = io.StringIO(newline="")
        write_groups(self.listing().groups, text)
        return text.getvalue().encode(errors="backslashreplace")

    def suggested_marks(self, wanted: Filter, *, merge_metadata: bool) -> list[StoredMark]:
        return [
            StoredMark(member.file.id, group.keeper.id, group.keeper.id, False, member.file.bytes)
            for group in self.listing().matching(wanted)
            for member in group.members
            if member.removable or (merge_metadata and member.mergeable)
        ]

    def marks(self) -> list[StoredMark]:
        """Those that were made in a review of other folders wait for that review."""
        return [
            StoredMark(mark.id, mark.kept, mark.group, mark.picked, record.size)
            for mark, record in self.viewer.marks()
            if self._scope.is_named(record.path)
        ]

    def save_marks(self, request: MarksRequest) -> None:
        marks = [Mark(one.id, one.kept, one.group, one.picked) for one in request.marks]
        self.viewer.save_marks(marks, request.dropped)

    def folder_pair(self, number: int, revision: int) -> FolderPair:
        listing, outline = self._outline(number, revision)
        if not listing.folders.still_holds(outline):
            self.note_change()  # by another program, so the listing would not know
            raise HashEngineError(_FOLDERS_CHANGED)
        return listing.folders.pair(outline)

    def clean_folder(self, number: int, request: FolderRequest) -> list[CleanResult]:
        """With all the care of `clean --prefer`. What a person chose to keep stays, too."""
        settings, (listing, outline) = self.settings, self._outline(number, request.revision)
        between = outline.folder, outline.covered_by
        spare, home = between[::-1] if request.reverse else between
        for place in listing.folders.programs_around(home):
            if not self._scope.vouches_for(place.top):
                raise HashEngineError(
                    f"a program owns {place.top} and may drop its files:"
                    " to rely on it, start again with --prefer"
                )
        spared = (path for path in self._chosen_to_stay() if lies_in(path, spare))
        with self._doing("clean", changes_groups=request.apply) as progress:
            return self.collection.clean(
                settings.paths,
                apply=request.apply,
                prefer=settings.prefer,
                protect=(*settings.protect, *filter(os.path.exists, spared)),
                merge_metadata=request.merge_metadata,
                between=(spare, home),
                quarantine=settings.quarantine,
                workers=settings.workers,
                progress=progress,
            )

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

    def undo_quarantine(self, name: str) -> list[UndoResult]:
        found = next((one for one in self.viewer.quarantines() if one.name == name), None)
        if found is None:
            raise HashEngineError("this clean-up has been undone, or its quarantine emptied")
        with self._doing("undo", changes_groups=True) as progress:
            results = [
                result
                for journal in reversed(found.journals)
                for result in self.collection.undo(journal=journal, progress=progress)
            ]
        # Runs that completed one another list the same files.
        results.sort(key=lambda result: result.action == "restored")
        return list({result.path: result for result in results}.values())

    def _chosen_to_stay(self) -> Iterable[str]:
        """Those that were unmarked, or kept instead of their group's keeper."""
        marks = (mark for mark, _ in self.viewer.marks())
        ids = {one.kept or one.id for one in marks if one.kept is None or one.id == one.group}
        return self.viewer.paths_of(ids).values()

    def _outline(self, number: int, revision: int) -> tuple[Listing, Outline]:
        listing = self.listing()
        if listing.revision != revision or number >= len(listing.folders.outlines):
            raise HashEngineError(_FOLDERS_CHANGED)
        return listing, listing.folders.outlines[number]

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
