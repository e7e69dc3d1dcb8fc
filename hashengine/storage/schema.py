"""The tables. A change here needs a migration, a new `SCHEMA_REVISION` and a test fixture."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

SCHEMA_REVISION = "0002"

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

# `uuid` names this database for good; `revision` changes with its set of fingerprints.
properties = Table(
    "hashengine_properties",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

decoders = Table(
    "decoders",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("versions", Text, nullable=False, unique=True),
)

# Rows never change: a fingerprint that is made again gets a new id.
fingerprints = Table(
    "fingerprints",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("digest", LargeBinary, nullable=False, unique=True),
    Column("version", Integer, nullable=False),
    Column("tag", Integer, nullable=False),
    Column("decoders_id", Integer, ForeignKey("decoders.id"), nullable=False),
    Column("damaged", Boolean, nullable=False),
    Column("info", Text, nullable=False),
    Column("ccwt_cs", LargeBinary, nullable=False),
    Column("global_code", LargeBinary, nullable=False),
    Column("local_codes", LargeBinary, nullable=False),
    Column("preview", LargeBinary, nullable=False),
    Column("signature", LargeBinary, nullable=False),
    # Answers every question about all fingerprints without touching the wide rows.
    Index("ix_fingerprints_summary", "version", "id", "tag", "decoders_id", "damaged"),
    sqlite_autoincrement=True,
)

# One row for each file, object, member or key: see `stored_names`.
files = Table(
    "files",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("path", LargeBinary, nullable=False, unique=True),
    Column("size", BigInteger, nullable=False, index=True),
    Column("mtime_ns", BigInteger, nullable=False),
    Column("ctime_ns", BigInteger, nullable=False),
    Column("device", BigInteger, nullable=False),
    Column("inode", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
    Column(
        "fingerprint_id",
        Integer,
        ForeignKey("fingerprints.id", deferrable=True, initially="DEFERRED"),
        index=True,
    ),
    Column("reason", Text),
    Column("conditions", Text),
    Column("edition", Text),
    Column("key", LargeBinary),
    sqlite_autoincrement=True,
)


def _fingerprint_key(name: str, *, index: bool = False) -> Column[int]:
    parent = ForeignKey("fingerprints.id", ondelete="CASCADE")
    return Column(name, Integer, parent, primary_key=True, autoincrement=False, index=index)


# The fingerprints whose neighbours have been searched for.
scans = Table(
    "scans",
    metadata,
    _fingerprint_key("fingerprint_id"),
    Column("version", Integer, nullable=False),
)

# What is known about a pair. Each `kind` has its own version, and its `finding` in JSON.
pairs = Table(
    "pairs",
    metadata,
    _fingerprint_key("first_id"),
    _fingerprint_key("second_id", index=True),
    Column("kind", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("finding", Text, nullable=False),
)

# Pairs that a person marked as different: by digest, the lower first, to outlive fingerprints.
decisions = Table(
    "decisions",
    metadata,
    Column("first_digest", LargeBinary, primary_key=True),
    Column("second_digest", LargeBinary, primary_key=True),
)

# Paths that matter to a clean-up: what `index` was given, and the symbolic links that it met.
roots_and_links = Table(
    "landmarks",  # the name that released databases have
    metadata,
    Column("kind", Text, primary_key=True),
    Column("path", LargeBinary, primary_key=True),
)

# Where the journals of the clean-ups that can be undone are.
journals = Table(
    "journals",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("batch", Text, nullable=False),
    Column("path", LargeBinary, nullable=False),
    Column("finished", Boolean, nullable=False),
    sqlite_autoincrement=True,
)
