"""A real PostgreSQL in a temporary folder, which listens only on a socket there."""

import atexit
import functools
import itertools
import re
import shutil
import signal
import subprocess
from pathlib import Path

from sandbox import IS_ROOT, as_user, eventually, temporary_folder

USER = "nobody" if IS_ROOT else None


def tool(name):
    """Debian keeps the server's programs out of PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return found[-1] if found else name


class Cluster:
    def __init__(self):
        self.folder = temporary_folder()
        self.numbers = itertools.count()
        atexit.register(shutil.rmtree, self.folder)
        if USER:
            shutil.chown(self.folder, USER)
        subprocess.run(
            [tool("initdb"), *"-D data -U test -A trust -E UTF8 --no-locale --no-sync".split()],
            check=True,
            stdout=subprocess.DEVNULL,
            cwd=self.folder,
            **as_user(USER),
        )
        self.start()
        atexit.register(self.stop)

    def start(self):
        self.process = subprocess.Popen(
            [tool("postgres"), "-D", "data", "-k", self.folder, "-c", "listen_addresses=", "-c", "fsync=off"],
            stderr=subprocess.DEVNULL,
            cwd=self.folder,
            **as_user(USER),
        )
        ready = [tool("pg_isready"), "-q", "-d", self.url("postgres")]
        eventually(lambda: subprocess.run(ready).returncode == 0, "PostgreSQL")

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def url(self, name):
        return f"postgresql://test@/{name}?host={self.folder}"

    def new_database(self):
        name = f"test{next(self.numbers)}"
        run_sql(self.url("postgres"), f"CREATE DATABASE {name}")
        return self.url(name)


def run_sql(url, statement):
    return subprocess.check_output([tool("psql"), "-XAt", "-d", url, "-c", statement], text=True)


def load_sqlite_dump(url, dump):
    run_sql(url, re.sub(r"X'(\w*)'", r"'\\x\1'", dump.replace("BLOB", "BYTEA")))


cluster = functools.cache(Cluster)
