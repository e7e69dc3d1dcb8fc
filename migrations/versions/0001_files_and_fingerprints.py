"""Files and their fingerprints, what is known about pairs, and the clean-ups made."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    if op.get_bind().dialect.name == "sqlite":
        op.execute(f"PRAGMA application_id = {int.from_bytes(b'hshe', 'big')}")
    properties = op.create_table(
        "hashengine_properties",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
    )
    op.bulk_insert(
        properties,
        [{"name": name, "value": secrets.token_hex(16)} for name in ("uuid", "revision")],
    )
    op.create_table(
        "decoders",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("versions", sa.Text, nullable=False, unique=True),
    )
    blobs = ("ccwt_cs", "global_code", "local_codes", "preview", "signature")
    op.create_table(
        "fingerprints",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("digest", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("tag", sa.Integer, nullable=False),
        sa.Column("decoders_id", sa.Integer, sa.ForeignKey("decoders.id"), nullable=False),
        sa.Column("damaged", sa.Boolean, nullable=False),
        sa.Column("info", sa.Text, nullable=False),
        *(sa.Column(name, sa.LargeBinary, nullable=False) for name in blobs),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_fingerprints_summary",
        "fingerprints",
        ["version", "id", "tag", "decoders_id", "damaged"],
    )
    numbers = ("size", "mtime_ns", "ctime_ns", "device", "inode")
    op.create_table(
        "files",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("path", sa.LargeBinary, nullable=False, unique=True),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in numbers),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column(
            "fingerprint_id",
            sa.Integer,
            sa.ForeignKey("fingerprints.id", deferrable=True, initially="DEFERRED"),
        ),
        sa.Column("reason", sa.Text),
        sa.Column("conditions", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_files_size", "files", ["size"])
    op.create_index("ix_files_fingerprint_id", "files", ["fingerprint_id"])
    _create_clean_up_tables()


def _fingerprint_key(name: str) -> sa.Column[int]:
    parent = sa.ForeignKey("fingerprints.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, parent, primary_key=True, autoincrement=False)


def _create_clean_up_tables() -> None:
    op.create_table(
        "scans",
        _fingerprint_key("fingerprint_id"),
        sa.Column("version", sa.Integer, nullable=False),
    )
    op.create_table(
        "pairs",
        _fingerprint_key("first_id"),
        _fingerprint_key("second_id"),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("finding", sa.Text, nullable=False),
    )
    op.create_index("ix_pairs_second_id", "pairs", ["second_id"])
    op.create_table(
        "decisions",
        sa.Column("first_digest", sa.LargeBinary, primary_key=True),
        sa.Column("second_digest", sa.LargeBinary, primary_key=True),
    )
    op.create_table(
        "landmarks",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("path", sa.LargeBinary, primary_key=True),
    )
    op.create_table(
        "journals",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("batch", sa.Text, nullable=False),
        sa.Column("path", sa.LargeBinary, nullable=False),
        sa.Column("finished", sa.Boolean, nullable=False),
        sqlite_autoincrement=True,
    )
