"""Scratch databases on one server."""

import itertools

from sqlalchemy import make_url, text

from app.db.connections.opening import connect


class Databases:
    def __init__(self, server_url):
        self.server_url = make_url(server_url)
        self.admin = connect(server_url).execution_options(isolation_level="AUTOCOMMIT")
        self.numbers = itertools.count()

    def create(self, template="template0", name=None, options=""):
        name = name or f"test_{next(self.numbers)}"
        with self.admin.connect() as connection:
            # Without fsync, copying the files takes half the time of copying through the log.
            connection.execute(text(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY {options}"))
        return self.url(name)

    def url(self, name):
        return self.server_url.set(database=name).render_as_string()

    def drop(self, url):
        with self.admin.connect() as connection:
            connection.execute(text(f"DROP DATABASE {make_url(url).database} WITH (FORCE)"))
