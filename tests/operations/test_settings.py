"""What a process makes of its environment: the threads of BLAS, and the database's address."""

import os
import subprocess
import sys

import pytest

from app.db.connections.addresses import parse_url, with_host_first
from app.native_libraries import BLAS_THREAD_ENV_VARS


@pytest.mark.parametrize("first", ["", "import numpy"])
def test_blas_has_one_thread(first):
    program = f"{first}\nfrom app.native_libraries import *; cap_blas_threads(); import numpy, threadpoolctl as t\n"
    program += "print({pool['num_threads'] for pool in t.threadpool_info()})"
    environment = {name: value for name, value in os.environ.items() if name not in BLAS_THREAD_ENV_VARS}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "{1}\n"


@pytest.mark.parametrize(
    ("url", "hosts", "ports", "password"),
    [
        ("postgresql://u:p%40w@a:5433,b/db?sslmode=require", "a,b", "5433,5432", "p@w"),
        ("postgres://u@a,[::1]:6432/db", "a,::1", "5432,6432", None),
        ("postgresql+psycopg://u@a,b/db?port=7", "a,b", "7,7", None),
        ("postgresql://u@%2Frun%2Fpg/db", "/run/pg", "5432", None),
        ("postgresql://u:one,two/3@a/db", None, None, "one,two/3"),
    ],
)
def test_urls_with_several_hosts(url, hosts, ports, password):
    found = parse_url(url)
    assert (found.query.get("host"), found.query.get("port"), found.password, found.database) == (
        hosts,
        ports,
        password,
        "db",
    )
    assert parse_url(found.render_as_string(hide_password=False)) == found


def test_the_host_that_answered_is_tried_first():
    assert with_host_first({"host": "a,b,c", "port": "1,2,3"}, "c", 3) == {"host": "c,a,b", "port": "3,1,2"}
