import pytest
import sqlalchemy as sa
from alembic.script import ScriptDirectory

from catalog.errors import OperatorError
from catalog.store.database import MIGRATIONS, connect, known_revisions, migrate
from catalog.store.tables import metadata

# PostgreSQL's own account, which unlike Alembic's comparison covers checks and partial indexes.
# Triggers are in the migrations alone.
SCHEMA = """
    SELECT concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default,
                     identity_generation, generation_expression)
    FROM information_schema.columns WHERE table_schema = 'public'
    UNION ALL SELECT concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(oid))
    FROM pg_constraint WHERE connamespace = 'public'::regnamespace AND contype <> 't'
    UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL SELECT viewname || definition FROM pg_views WHERE schemaname = 'public'"""


def describe(connection):
    return {line for line in connection.scalars(sa.text(SCHEMA)) if "alembic_version" not in line}


def test_the_migrations_make_the_tables_that_the_code_describes(cluster, connection):
    direct = connect(cluster.create())
    metadata.create_all(direct)
    with direct.connect() as other:
        assert describe(connection) == describe(other)
    direct.dispose()


def test_the_names_of_the_migrations_give_their_order():
    history = [script.revision for script in ScriptDirectory(MIGRATIONS).walk_revisions()]
    assert known_revisions() == history[::-1]


def test_a_database_newer_than_the_code_is_refused(engine):
    with engine.begin() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(OperatorError, match=r"schema 9999.*Upgrade orbcat"):
        migrate(engine)
