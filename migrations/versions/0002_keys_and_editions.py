"""Pictures that are not files: keys, objects and members of archives."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("files", sa.Column("edition", sa.Text))
    op.add_column("files", sa.Column("key", sa.LargeBinary))
