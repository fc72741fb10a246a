"""Record what shows whether a run can be trusted. Earlier runs have NULL: nobody measured theirs."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    with op.batch_alter_table("runs") as batch:
        batch.add_column(sa.Column("check_calls", sa.BigInteger(), nullable=True))
        batch.add_column(sa.Column("cpu_seconds", sa.Double(), nullable=True))
        batch.add_column(sa.Column("waiting_seconds", sa.Double(), nullable=True))
        batch.add_column(sa.Column("answers", sa.Text(), nullable=True))
        batch.add_column(sa.Column("file_hashes", sa.Text(), nullable=True))
        batch.add_column(sa.Column("reused", sa.DateTime(), nullable=True))
