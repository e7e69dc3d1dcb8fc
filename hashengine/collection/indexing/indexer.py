"""Bringing the store up to date with folders, decoding each distinct content once."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.util import find_spec

from hashengine import __version__
from hashengine.collection.indexing.recorder import Recorder
from hashengine.collection.indexing.survey import Job, Survey
from hashengine.collection.indexing.tasks import Content, digest_file, fingerprint_file
from hashengine.collection.reports import IndexReport, Progress, count_by_category
from hashengine.disk.addresses import is_file
from hashengine.disk.files import read_ending
from hashengine.limits import Limits
from hashengine.parallel.pool import Failure, Pool
from hashengine.storage.store import Store

_SPOOL_BYTES_IN_MEMORY = 4 << 20
_OPTIONAL_DECODERS = ("pillow_jxl", "rawpy")


def index(
    store: Store,
    roots: list[str],
    pool: Pool,
    *,
    limits: Limits,
    rehash: bool,
    progress: Progress | None,
) -> IndexReport:
    """Index what some roots cover. Stopped at any point, it leaves whole batches behind."""
    conditions = _conditions(limits)
    redo_up_to = store.last_ids()[1] if rehash else 0
    recorder = Recorder(store, conditions=conditions, redo_up_to=redo_up_to)
    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES_IN_MEMORY) as spool:
        survey = Survey(store, spool, conditions=conditions, rehash=rehash)
        survey.run(roots)
        reader = _Reader(store, pool, recorder, limits, redo_up_to)
        jobs_done = (job for jobs in survey.jobs() for job in reader.run(jobs))
        with recorder:
            for done, _ in enumerate(jobs_done, start=1):
                if progress is not None:
                    progress(done, survey.job_count)
    # Only now, since two files may have swapped names.
    if recorder.released_fingerprints or survey.released_fingerprints:
        with store.changing() as changes:
            changes.remove_unused_fingerprints()
    return _report(survey, recorder)


class _Reader:
    def __init__(
        self, store: Store, pool: Pool, recorder: Recorder, limits: Limits, redo_up_to: int
    ) -> None:
        self._store = store
        self._pool = pool
        self._recorder = recorder
        self._limits = limits
        self._redo_up_to = redo_up_to

    def run(self, jobs: list[Job]) -> Iterator[Job]:
        """Carry out a batch of jobs, and yield each once."""
        to_decode = {job.seen.path: job for job in jobs}
        expected: set[bytes] = set()
        repeats = []
        for job, outcome in self._map(digest_file, self._possible_repeats(jobs)):
            if isinstance(outcome, Failure) or self._is_stored(outcome.digest):
                self._recorder.record(job, outcome)
                yield to_decode.pop(job.seen.path)
            elif outcome.digest in expected:
                repeats.append((to_decode.pop(job.seen.path), outcome))
            else:
                expected.add(outcome.digest)
        for job, outcome in self._map(fingerprint_file, to_decode.values()):
            self._recorder.record(job, outcome)
            yield job
        for job, outcome in repeats:
            self._recorder.record(job, outcome)
            yield job
        self._recorder.commit()
        unresolved, self._recorder.unresolved = self._recorder.unresolved, []
        for job, outcome in self._map(fingerprint_file, unresolved):
            self._recorder.record(job, outcome)

    def _is_stored(self, digest: bytes) -> bool:
        return (self._store.fingerprint_id(digest) or 0) > self._redo_up_to

    def _possible_repeats(self, jobs: list[Job]) -> list[Job]:
        """The files that are worth a digest first. Most differ from all others in size or end."""
        jobs = [job for job in jobs if is_file(job.seen.path)]  # the rest is slow to read twice
        sizes = Counter(job.seen.size for job in jobs)
        known = self._store.known_sizes(sizes)
        rivals = [job for job in jobs if sizes[job.seen.size] > 1 and job.seen.size not in known]
        samples = [(job.seen.size, read_ending(job.seen.path)) for job in rivals]
        alike = Counter(samples)
        return [job for job in jobs if job.seen.size in known] + [
            job for job, sample in zip(rivals, samples, strict=True) if alike[sample] > 1
        ]

    def _map(
        self, task: Callable[..., Content], jobs: Iterable[Job]
    ) -> Iterator[tuple[Job, Content | Failure]]:
        by_path = {job.seen.path: job for job in jobs}
        for path, outcome in self._pool.map(partial(task, limits=self._limits), by_path):
            yield by_path[path], outcome


def _conditions(limits: Limits) -> str:
    """All that decides, besides its bytes, whether a file can be indexed."""
    decoders = filter(find_spec, _OPTIONAL_DECODERS)
    return " ".join([__version__, str(limits.max_pixels), str(limits.max_file_bytes), *decoders])


def _report(survey: Survey, recorder: Recorder) -> IndexReport:
    for file_id in recorder.moved_from:
        survey.gone.pop(file_id, None)
    gone = Counter(survey.gone.values())
    skipped = sorted(survey.skipped + recorder.skipped, key=lambda entry: entry.path)
    return IndexReport(
        added=recorder.counts["added"],
        updated=recorder.counts["updated"],
        moved=recorder.counts["moved"],
        unchanged=recorder.counts["unchanged"] + survey.unchanged,
        missing=gone["missing"],
        offline=gone["offline"] + recorder.counts["offline"],
        decoded=recorder.counts["decoded"],
        in_programs=survey.in_programs,
        skipped=tuple(skipped),
        skipped_by_reason=count_by_category((entry.reason, 1) for entry in skipped),
    )
