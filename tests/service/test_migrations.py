import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from statecast_service.settings import Settings
from statecast_service.storage import tables
from statecast_service.storage.errors import UnusableDatabase
from statecast_service.storage.migrate import REVISIONS, SCRIPTS
from statecast_service.storage.store import Store


def test_the_listed_revisions_are_the_scripts():
    config = Config()
    config.set_main_option("script_location", SCRIPTS)
    newest_first = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    assert tuple(reversed(newest_first)) == REVISIONS


@pytest.mark.filterwarnings("ignore:.*expression-based index")
def test_the_migrations_build_the_declared_tables(store):
    def is_ours(name, kind, _):
        return kind != "table" or name in tables.metadata.tables

    with store.database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": is_ours})
        assert compare_metadata(context, tables.metadata) == []


def test_a_newer_releases_database_is_refused(store, database_url):
    with store.database.writing() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))

    with (
        pytest.raises(UnusableDatabase, match="newer release.*'9999'"),
        Store(Settings(database_url=database_url)),
    ):
        pass


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_postgres_urls_use_psycopg_and_hide_the_password(scheme):
    settings = Settings(database_url=f"{scheme}://user:s3cret@127.0.0.1/db")
    database = Store(settings).database

    assert database.engine.dialect.driver == "psycopg"
    assert "s3cret" not in f"{database} {settings!r}"


@pytest.mark.parametrize("password", ["s3,cr/et", "s3,cr?et", "s3,cret"])
def test_a_comma_in_a_password_does_not_begin_a_list_of_hosts(password):
    url = Store(Settings(database_url=f"postgresql://user:{password}@127.0.0.1/db")).database.url

    assert (url.password, url.host, url.database) == (password, "127.0.0.1", "db")


@pytest.mark.parametrize(
    "url", ["mysql://user:s3cret@127.0.0.1/db", "s3cret.db", "sqlite://", "sqlite:///:memory:"]
)
def test_other_urls_are_refused(url):
    with pytest.raises(UnusableDatabase, match="STATECAST_DATABASE_URL") as refusal:
        Store(Settings(database_url=url))
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(("path", "cause"), [("missing/x.db", "unable to open"), ("text", "not a database")])
def test_a_file_that_cannot_be_used_is_named(tmp_path, path, cause):
    (tmp_path / "text").write_text("Not a database at all. " * 50)

    with (
        pytest.raises(UnusableDatabase, match=f"{path}.*{cause}"),
        Store(Settings(database_url=f"sqlite:///{tmp_path / path}")),
    ):
        pass
