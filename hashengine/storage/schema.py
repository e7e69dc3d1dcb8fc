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

SCHEMA_REVISION = "0001"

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
    sqlite_autoincrement=True,
)
