"""`index`, `status` and `forget`."""

from typing import TYPE_CHECKING, Annotated

import typer

from hashengine.cli.common import (
    Database,
    Json,
    Scheduler,
    Workers,
    human_bytes,
    print_json,
    printable,
    progress_bar,
)

if TYPE_CHECKING:
    from hashengine.collection.reports import IndexReport, Status

_LISTED_PER_REASON = 20

# Text, since a `Path` would turn s3:// into s3:/
Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="PATH...", help="Files, folders, zip or tar files, or URLs like s3://BUCKET/PREFIX."
    ),
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(
        metavar="GLOB",
        help="Leave out what matches, as in .gitignore. It is remembered; !GLOB takes it back.",
    ),
]


def index(
    paths: Sources,
    db: Database = None,
    exclude: Exclude = None,
    rehash: Annotated[
        bool, typer.Option("--rehash", help="Decode every file again, changed or not.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Add photos to the collection. A second run reads only what changed."""
    from hashengine.collection.collection import Collection

    with Collection(db) as collection, progress_bar("Indexing", quiet=as_json) as progress:
        report = collection.index(
            paths,
            exclude=exclude or (),
            rehash=rehash,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        print_json(report)
    else:
        _print_report(report)


def status(db: Database = None, as_json: Json = False) -> None:
    """Show what the collection holds."""
    from hashengine.collection.collection import Collection

    with Collection(db) as collection:
        summary = collection.status()
    if as_json:
        print_json(summary)
    else:
        _print_status(summary)


def forget(
    paths: Annotated[
        list[str] | None,
        typer.Argument(metavar="PATH...", help="Files, folders, archives or URLs."),
    ] = None,
    db: Database = None,
    missing: Annotated[
        bool,
        typer.Option("--missing", help="Only files that index found deleted. PATH is optional."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Drop photos from the index. The files themselves are not touched."""
    from hashengine.collection.collection import Collection

    with Collection(db) as collection:
        count = collection.forget(paths or (), missing=missing)
    if as_json:
        print_json({"forgotten": count})
    else:
        print(f"Forgot {count:,} {'file' if count == 1 else 'files'}.")


def _print_report(report: "IndexReport") -> None:
    from hashengine.disk.addresses import archive_kind, member_of

    print(
        f"{report.added:,} added, {report.updated:,} updated, {report.moved:,} moved,"
        f" {report.unchanged:,} unchanged, {report.missing:,} missing,"
        f" {len(report.skipped):,} skipped"
    )
    if report.offline:
        print(f"{report.offline:,} offline: out of reach, but kept and still searched")
    if report.in_programs:
        print(f"{report.in_programs:,} in folders that programs own: searched, but never moved")
    for category, count in report.skipped_by_reason.items():
        print(f"\nSkipped, {printable(category)}: {count:,}")
        entries = [entry for entry in report.skipped if entry.reason.partition(":")[0] == category]
        for entry in entries[:_LISTED_PER_REASON]:
            details = entry.reason.partition(":")[2].strip()
            print(printable(f"  {entry.path}" + (f"  ({details})" if details else "")))
        if count > _LISTED_PER_REASON:
            print(f"  and {count - _LISTED_PER_REASON:,} more; --json lists them all")
    unread = (entry.path for entry in report.skipped if entry.reason.startswith("not a picture"))
    if archives := [path for path in unread if archive_kind(path) and not member_of(path)]:
        print(f"\nArchives that were not opened: {len(archives):,}. Name one to index it:")
        print(printable(f"  {archives[0]}"))


def _print_status(summary: "Status") -> None:
    rows = {
        "Database": summary.database,
        "Files": f"{summary.files:,} ({human_bytes(summary.file_bytes)})",
        "Distinct pictures": f"{summary.pictures:,}",
        "Index size": human_bytes(summary.database_bytes + summary.cache_bytes),
    }
    notable = {
        "Offline": (summary.offline, "kept and still searched"),
        "Missing": (summary.missing, "`forget --missing` drops them"),
        "Damaged": (summary.damaged, "indexed as far as they decode"),
        "Outdated": (summary.outdated, "not searched until `index` redoes them"),
        "Other decoders": (summary.other_decoders, "`index --rehash` redoes them"),
    }
    rows |= {name: f"{count:,} ({note})" for name, (count, note) in notable.items() if count}
    rows |= {f"Skipped, {why}": f"{count:,}" for why, count in summary.skipped_by_reason.items()}
    width = max(map(len, rows))
    for name, value in rows.items():
        print(printable(f"{name:<{width}}  {value}"))
