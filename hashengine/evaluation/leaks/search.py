"""`leaks`: each split is indexed in a collection of its own, which the later ones query."""

import hashlib
import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TypedDict

from hashengine.collection.collection import Collection
from hashengine.collection.reports import Progress, Skipped
from hashengine.disk.discovery import PathName, ancestors
from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.common.report import prepare_folder
from hashengine.evaluation.leaks.leaks_report import write_report
from hashengine.evaluation.leaks.results import Leak, LeakMatch, LeakReport, SplitSummary
from hashengine.evaluation.leaks.splits import Split, folders_are_classes, list_splits
from hashengine.matching.match import CLOSEST_FIRST, Match


class _Pool(TypedDict):
    workers: int | None
    scheduler: str | None


def leaks(
    *splits: PathName | Iterable[PathName],
    out: PathName | None = None,
    similar: bool = True,
    labels: bool | None = None,
    within: bool = False,
    cache: PathName | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> LeakReport:
    """The pictures of each split that an earlier split also has. No index is needed or touched.

    A split is a folder, an archive or a URL; give them one by one, or as one list. `out` gets
    report.html, leaks.csv and clean.txt. Without `similar`, another shot of a scene is no leak.
    `labels` says whether parent folders are class names; by default, if the splits share them.
    With `within`, the earlier files of a picture's own split count too. `cache` is a folder to
    keep the indexes in, so that another run indexes only what changed. `scheduler` is the address
    of a Dask cluster to work on, which needs to reach only the splits.
    """
    listed = list_splits(_names(splits, fewest=1 if within else 2))
    folder = None if out is None else prepare_folder(out)
    labelled = folders_are_classes(listed) if labels is None else [labels] * len(listed)
    with ExitStack() as stack:
        if cache is None:
            cache = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="hashengine-leaks-", ignore_cleanup_errors=True)
            )
        pool = _Pool(workers=workers, scheduler=scheduler)
        found = _search(listed, within, prepare_folder(cache), pool, progress)
    label_of = {
        picture: split.folder_of(picture)
        for split, has_labels in zip(listed, labelled, strict=True)
        for picture in (split.pictures if has_labels else ())
    }
    report = _report(listed, found, label_of, similar=similar, within=within)
    if folder is not None:
        write_report(folder, report, [picture for split in listed for picture in split.pictures])
    return report


def _names(splits: Sequence[PathName | Iterable[PathName]], *, fewest: int) -> list[PathName]:
    given = splits
    if len(splits) == 1 and not isinstance(splits[0], str | os.PathLike):
        given = list(splits[0])
    names = [name for name in given if isinstance(name, str | os.PathLike)]
    if len(names) < len(given):
        raise UsageError("each split is one folder, archive or URL")
    if len(names) < fewest:
        raise UsageError("name at least two splits, such as the training set and the test set")
    return names


@dataclass(frozen=True, slots=True)
class _Found:
    """By picture: its matches with the split of each, or why it could not be read."""

    matches: dict[str, list[tuple[str, Match]]] = field(default_factory=lambda: defaultdict(list))
    unread: dict[str, str] = field(default_factory=dict)


def _search(
    splits: list[Split], within: bool, cache: Path, pool: _Pool, progress: Progress | None
) -> _Found:
    rounds = [(split, splits[place + (not within) :]) for place, split in enumerate(splits)]
    rounds = [(earlier, later) for earlier, later in rounds if later]
    total = sum(len(split.pictures) for earlier, later in rounds for split in (earlier, *later))
    found, finished = _Found(), 0
    answers: Counter[str] = Counter()

    def advance(done: int, _: int) -> None:
        if progress is not None:
            progress(min(finished + done, total), total)

    for earlier, later in rounds:
        name = hashlib.sha256(os.fsencode(earlier.root)).hexdigest()[:16]
        with Collection(cache / f"{name}.db") as collection:
            found.unread.update(_index(collection, earlier, pool, advance))
            finished += len(earlier.pictures)
            for split in later:
                for result in collection.query_many([split.root], progress=advance, **pool):
                    if result.error is not None:
                        found.unread[result.query] = result.error
                    found.matches[result.query] += (
                        (earlier.root, match)
                        for match in result.matches
                        if split is not earlier or match.path < result.query
                    )
                    answers[result.query] += 1
                finished += len(split.pictures)
    # Each round lists a split again, and a picture that one of them did not meet is not clean.
    for place, split in enumerate(splits):
        for path in split.pictures:
            if answers[path] < place + within:
                found.unread.setdefault(path, "cannot read: it could no longer be listed")
    return found


def _index(collection: Collection, split: Split, pool: _Pool, progress: Progress) -> dict[str, str]:
    """The reason for each picture that it leaves out. Label files and the like are no loss."""
    report = collection.index(split.root, progress=progress, **pool)
    expected = {split.root, *split.pictures}
    unread = {
        one.path: one.reason
        for one in report.skipped
        if one.path in expected or one.reason.startswith("cannot read")
    }
    # A class may be named like a bin or a cache, such as `recycled`, which `index` passes over.
    if folders := {one.path: one.reason for one in report.skipped if os.path.isdir(one.path)}:
        unread |= {
            path: folders[top]
            for path in split.pictures
            for top in folders.keys() & ancestors(path)
        }
    if not report.added + report.updated + report.moved + report.unchanged:
        example = next((f" ({path}: {reason})" for path, reason in unread.items()), "")
        raise HashEngineError(f"{split.root}: none of its pictures could be read{example}")
    return unread


def _leak(
    path: str, split: Split, matches: list[tuple[str, Match]], label_of: Mapping[str, str | None]
) -> Leak:
    label = label_of.get(path)
    # Stable, so that each split's matches stay best first.
    closest_first = sorted(matches, key=lambda one: CLOSEST_FIRST.index(one[1].relation))
    described = tuple(
        LeakMatch(
            **{part.name: getattr(match, part.name) for part in fields(Match)},
            split=root,
            label=(theirs := label_of.get(match.path)),
            label_conflict=match.relation != "similar" and len({label, theirs} - {None}) == 2,
        )
        for root, match in closest_first
    )
    return Leak(
        path=path,
        split=split.root,
        relation=described[0].relation,
        label=label,
        label_conflict=any(match.label_conflict for match in described),
        matches=described,
    )


def _report(
    splits: list[Split],
    found: _Found,
    label_of: Mapping[str, str | None],
    *,
    similar: bool,
    within: bool,
) -> LeakReport:
    summaries, leaked, clean = [], [], []
    for split in splits:
        read = [path for path in split.pictures if path not in found.unread]
        if split is splits[0] and not within:
            summaries.append(
                SplitSummary(split=split.root, pictures=len(read), clean=None, leaked=None)
            )
            continue
        ours = []
        for path in read:
            if matches := [
                one for one in found.matches[path] if similar or one[1].relation != "similar"
            ]:
                ours.append(_leak(path, split, matches, label_of))
            else:
                clean.append(path)
        leaked += ours
        summaries.append(
            SplitSummary(
                split=split.root,
                pictures=len(read),
                clean=len(read) - len(ours),
                leaked=dict(Counter(leak.relation for leak in ours)),
            )
        )
    return LeakReport(
        splits=tuple(summaries),
        leaks=tuple(leaked),
        clean=tuple(clean),
        skipped=tuple(Skipped(path, reason) for path, reason in sorted(found.unread.items())),
    )
