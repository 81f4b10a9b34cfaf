import os
import subprocess
import sys

import pytest

from app.capacity.memory import MemoryBudget
from app.capacity.places import Places
from app.capacity.processor import BLAS_SETTINGS
from app.db.addresses import answering_host_first, parse_url


def test_a_place_goes_to_whoever_holds_fewest():
    places = Places(3, most_each=2)
    greedy = [places.ask("greedy") for _ in range(4)]
    assert [ticket.granted.done() for ticket in greedy] == [True, True, False, False]
    second, third = places.ask("second"), places.ask("third")
    assert (second.granted.done(), third.granted.done()) == (True, False)
    greedy[0].give_up()
    assert (third.granted.done(), greedy[2].granted.done()) == (True, False)
    greedy[2].give_up()
    second.give_up()
    assert (greedy[2].granted.done(), greedy[3].granted.done()) == (False, True)


def test_memory_is_given_in_turn_and_the_first_never_waits():
    budget = MemoryBudget(100)
    assert [budget.try_hold(name, size) for name, size in (("a", 60), ("b", 30), ("huge", 500), ("c", 5))] == [
        1,
        1,
        0,
        0,
    ]
    assert (budget.try_hold("b", 50), budget.try_hold("a", 90)) == (False, True)
    budget.release("a")
    budget.release("b")
    assert (budget.try_hold("huge", 500), budget.try_hold("c", 5)) == (True, False)


@pytest.mark.parametrize("first", ["", "import numpy"])
def test_blas_has_one_thread(first):
    program = f"{first}\nfrom app.capacity.processor import *; cap_blas_threads(); import numpy, threadpoolctl as t\n"
    program += "print({pool['num_threads'] for pool in t.threadpool_info()})"
    environment = {name: value for name, value in os.environ.items() if name not in BLAS_SETTINGS}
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
    assert answering_host_first({"host": "a,b,c", "port": "1,2,3"}, "c", 3) == {"host": "c,a,b", "port": "3,1,2"}
