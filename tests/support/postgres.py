"""PostgreSQL: databases on any server, and servers and PgBouncer on local binaries."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import psycopg

from tests.support.needs import unavailable
from tests.support.process import Process, Server
from tests.support.waiting import free_port, wait_until


class Postgres:
    """A server, by the URL of a user who may create databases. Databases are named by their URLs too."""

    def __init__(self, url):
        self.url = url

    def new_database(self, like=None):
        name = f"fairshed_{uuid.uuid4().hex}"
        self._execute(f"CREATE DATABASE {name}" + (f" TEMPLATE {_name(like)}" if like else ""))
        return self._url_of(name)

    def drop_database(self, url):
        self._execute(f"DROP DATABASE IF EXISTS {_name(url)} WITH (FORCE)")

    def backup(self, url):
        """Copy a database, and return the copy. Its clients are disconnected for the moment it takes."""
        copy = f"fairshed_{uuid.uuid4().hex}"
        self._execute(f"ALTER DATABASE {_name(url)} ALLOW_CONNECTIONS false")
        try:
            self.disconnect(url)
            self._execute(f"CREATE DATABASE {copy} TEMPLATE {_name(url)}")
        finally:
            self._execute(f"ALTER DATABASE {_name(url)} ALLOW_CONNECTIONS true")
        return self._url_of(copy)

    def restore(self, backup_url, url):
        """Replace the database at `url`, also under running clients. The backup can be used again."""
        self.drop_database(url)
        self._execute(f"CREATE DATABASE {_name(url)} TEMPLATE {_name(backup_url)}")

    def disconnect(self, url):
        self._execute(
            f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{_name(url)}'"
        )

    def _url_of(self, name):
        return urlsplit(self.url)._replace(path=f"/{name}").geturl()

    def _execute(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()


class LocalPostgres(Postgres, Server):
    """A durable server on loopback. It keeps its port and data until `close`."""

    def __init__(self, settings=None):
        self.port = port = free_port()
        super().__init__(f"postgresql://fairshed@127.0.0.1:{port}/postgres")
        self.folder = Path(tempfile.mkdtemp(prefix="fairshed-postgres-"))
        self.settings = {
            "listen_addresses": "127.0.0.1",
            "port": port,
            "unix_socket_directories": "",
            **(settings or {}),
        }
        self._process = None
        self._run_as = _ordinary_user_in(self.folder)

    @staticmethod
    def missing():
        """Why this machine cannot run one, or None."""
        return None if _binaries() else "PostgreSQL's initdb is not installed"

    def start(self):
        data = self.folder / "data"
        if not data.exists():
            self._create(data)
        options = [f"--{name}={value}" for name, value in self.settings.items()]
        argv = [_binaries() / "postgres", "-D", data, *options]
        self._process = Process(argv, self.folder / "postgres.log", **self._run_as)
        self._process.wait_for(self._answers, "PostgreSQL to start", 120)
        return self

    def stop(self):
        """A fast shutdown: clients are cut off, and a checkpoint is written."""
        self._end(signal.SIGINT)

    def kill(self):
        """An immediate shutdown: as in a crash, the next start recovers from the write-ahead log."""
        self._end(signal.SIGQUIT)

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        """Its kernel goes on accepting connections and acknowledging what is sent."""
        self._process.signal(signal.SIGSTOP)
        self._signal_sessions(signal.SIGSTOP)

    def thaw(self):
        self._signal_sessions(signal.SIGCONT)
        self._process.signal(signal.SIGCONT)

    def follow(self, primary):
        """Starts as an asynchronous standby, on a new copy of `primary`."""
        data = self.folder / "data"
        shutil.rmtree(data, ignore_errors=True)
        copy = [_binaries() / "pg_basebackup", "-d", primary.url, "-D", data, "-R", "-c", "fast", "--no-sync"]
        subprocess.run(copy, check=True, **self._run_as)
        return self.start()

    def catch_up(self, primary):
        [(position,)] = primary._execute("SELECT pg_current_wal_flush_lsn()")
        replayed = f"SELECT 1 WHERE pg_last_wal_replay_lsn() >= '{position}'"
        wait_until(lambda: self._execute(replayed), "the standby to catch up", 120)

    def fall_behind(self):
        """Nothing that the primary commits from here on reaches this standby."""
        self._execute("ALTER SYSTEM SET primary_conninfo = ''")
        self._execute("SELECT pg_reload_conf()")
        gone = "SELECT 1 WHERE current_setting('primary_conninfo') = '' "
        gone += "AND NOT EXISTS (SELECT FROM pg_stat_wal_receiver)"
        wait_until(lambda: self._execute(gone), "replication to end", 120)

    def promote(self):
        assert self._execute("SELECT pg_promote(true, 120)") == [(True,)]

    def close(self):
        if self._process:
            self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _create(self, data):
        initdb = [_binaries() / "initdb", "-D", data, "-U", "fairshed", "-A", "trust", "-E", "UTF8"]
        initdb += ["--locale=C", "--no-sync"]
        # Most real databases sort text by language, not by byte, which C would hide.
        for collation in (["--locale-provider=icu", "--icu-locale=en-US"], []):
            done = subprocess.run([*initdb, *collation], capture_output=True, text=True, **self._run_as)
            if done.returncode == 0:
                return
        raise ChildProcessError(f"initdb failed:\n{done.stderr}")

    def _answers(self):
        try:
            self._execute("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True

    def _signal_sessions(self, number):
        # Each is in a process group of its own.
        for child in psutil.Process(self._process.pid).children() if self._process.running else []:
            with suppress(psutil.NoSuchProcess):
                child.send_signal(number)

    def _end(self, signal_number):
        self._process.signal(signal_number)
        self.thaw()
        self._process.wait(120)
        self._process.close()


@contextmanager
def pgbouncer(server, pool_size=10):
    """PgBouncer in transaction mode before a `LocalPostgres`. Yields its port."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="fairshed-pgbouncer-") as folder:
        settings = Path(folder, "pgbouncer.ini")
        settings.write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port} user=fairshed\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = transaction\ndefault_pool_size = {pool_size}\n"
            # Each transaction gets another session, and a clean one, so that any reliance on one shows.
            "server_round_robin = 1\nserver_reset_query_always = 1\n"
        )
        argv = [program or unavailable("PgBouncer is not installed"), settings]
        with closing(Process(argv, Path(folder, "log"), **_ordinary_user_in(folder))) as process:
            process.wait_for(lambda: "process up" in process.log(), "PgBouncer to start")
            yield port


def through(url, *ports):
    """The URL of the same database at these loopback ports."""
    hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
    return urlsplit(url)._replace(netloc=f"fairshed@{hosts}").geturl()


def _ordinary_user_in(folder):
    """Options of `Popen` for a program that refuses to run as root."""
    if os.geteuid() != 0:
        return {"cwd": folder}
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return {"cwd": folder, "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def _name(url):
    return urlsplit(url).path.lstrip("/")


def _binaries():
    # Debian keeps the server's programs off the PATH.
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return initdb and Path(initdb).resolve().parent
