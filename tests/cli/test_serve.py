import json
import os
import re
import signal
import socket
import subprocess
from dataclasses import replace

import psutil
import pytest

from tests.processes import NODECAST, Service
from tests.support import column, effective, sample_area, sample_snapshot
from tests.workers import eventually


@pytest.mark.slow
def test_data_survives_a_kill_and_sigterm_leaves_no_server(data_dir):
    with Service("--data-dir", data_dir / "new", admin_key=None) as first:
        key = re.search(r"nck_\S+", first.output)[0]
        api = replace(first.api, key=key)
        sample_area(api)
        written = sample_snapshot(api)
        first.stop(signal.SIGKILL)

    with Service("--data-dir", data_dir / "new", "--workers", 2, admin_key=None, worker=True) as second:
        assert "nck_" not in second.output
        factors = effective(replace(second.api, key=key), "2019-12-19T14:30")["factors"]
        assert list(factors.values()) == column(written["nodes"], "ldf_new")
        family = psutil.Process(second.process.pid).children(recursive=True)
        assert "postgres" in [process.name() for process in family]
        servers = [process for process in family if process.name() == "postgres" or "app.worker" in process.cmdline()]
        assert second.stop() == 0
    assert not any(process.is_running() for process in servers)


@pytest.mark.slow
def test_an_external_database_needs_no_data_directory(databases, data_dir):
    with Service("--data-dir", data_dir / "unused", NODECAST_DATABASE_URL=databases.create()) as service:
        assert service.api.items("/areas") == []
    assert not (data_dir / "unused").exists()


@pytest.mark.slow
def test_the_demo_prints_commands_that_work(data_dir):
    with Service("--data-dir", data_dir, "--demo", admin_key=None, worker=True) as service:
        keys = dict(re.findall(r"^  (\w+) +(nck_\S+)$", service.output, re.M))
        commands = re.findall(r"^curl .*", service.output, re.M)
        assert (set(keys), len(commands)) == (
            {"admin", "operator", "system", "participant", "metering", "system_operator"},
            11,
        )
        for command in commands:
            done = subprocess.run(f"{command} --fail --noproxy '*'", shell=True, capture_output=True, check=True)
            assert json.loads(done.stdout)

        api = replace(service.api, key=keys["operator"])
        assert all("synthetic" in item["name"] for path in ("/areas", "/units") for item in api.items(path))
        fleet = api.items("/compliance", year=json.loads(done.stdout)["year"])
        assert (len(fleet), set(column(fleet, "status"))) == (12, {"compliant", "non_compliant"})
        eventually(lambda: api.items("/areas/NORTH/ldf-backtests") and api.items("/areas/CENTRAL/cycle/intervals"), 180)
    assert [path.name for path in data_dir.iterdir()] == ["demo"]


@pytest.mark.slow
def test_failures_to_start_are_one_line(data_dir):
    def fails(*arguments, **environment):
        command = [NODECAST, "serve", "--data-dir", data_dir, *arguments]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
        assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
        return done.stderr

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in fails("--port", str(taken.getsockname()[1]))
    message = fails(NODECAST_ADMIN_KEY="tooshort")
    assert "NODECAST_ADMIN_KEY" in message
    assert "tooshort" not in message
    assert "postgresql://" in fails("--port", "0", NODECAST_DATABASE_URL="sqlite:///nodecast.db")
