"""Install the client alone, and beside the server, outside the checkout."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

from tests.operations.test_installed import CHECKOUT, UV, uv
from tests.support import ADMIN_KEY, sample_area

pytestmark = pytest.mark.system

IN_VENV = ("--python", "venv/bin/python")
PROGRAM = """
import sys
from importlib.resources import files

import app
from nodecast_client import Client

assert app.OURS and files("nodecast_client").joinpath("py.typed").is_file()
with Client(*sys.argv[1:]) as client:
    client.import_file(b"interval_end,demand_mw\\n2025-03-01 00:05,100\\n", area="FA")
    client.post_readings("demand", [{"interval_end": "2025-03-01 00:10", "demand_mw": 101}], area="FA")
    readings = client.readings("demand", area="FA", start="2025-03-01", end="2025-03-02")
    print([reading.demand_mw for reading in readings])
    for convert in readings.to_pandas, readings.to_polars:
        try:
            print(convert()["interval_end"][1])
        except ImportError as error:
            print(error)
"""


@pytest.fixture(autouse=True)
def in_a_new_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    uv("venv", "--python", sys.executable, "venv")


def python(*arguments):
    done = subprocess.run(["venv/bin/python", *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def installed():
    listed = subprocess.run([UV, "pip", "list", *IN_VENV, "--format", "json"], capture_output=True, check=True)
    return {package["name"] for package in json.loads(listed.stdout)}


def wheel_of(source, *options):
    """Without options, it is built from the sdist."""
    uv("build", "--python", sys.executable, "--out-dir", out := Path(tempfile.mkdtemp(dir=".")), *options, source)
    return next(out.glob("*.whl"))


def run_in_a_project_with_its_own_app(api, url):
    sample_area(api)
    Path("app").mkdir()
    Path("app/__init__.py").write_text("OURS = True")
    return python("-c", PROGRAM, url, ADMIN_KEY)


@pytest.mark.parametrize(
    "source", [CHECKOUT / "client", f"git+{CHECKOUT.as_uri()}#subdirectory=client"], ids=["path", "git"]
)
def test_the_client_needs_only_httpx_and_pydantic(api, url, source):
    uv("pip", "install", *IN_VENV, "httpx", "pydantic")
    before = installed()
    uv("pip", "install", *IN_VENV, source)
    assert installed() - before == {"nodecast-client"}
    printed = run_in_a_project_with_its_own_app(api, url)
    assert all(each in printed for each in ("[100.0, 101.0]", "pip install pandas", "pip install polars")), printed


def test_frames_need_no_pyarrow(api, url):
    uv("pip", "install", *IN_VENV, f"{CHECKOUT / 'client'}[pandas,polars]")
    assert "pyarrow" not in installed()
    assert run_in_a_project_with_its_own_app(api, url).count("2025-03-01 00:10:00+08:00") == 2


def test_either_can_be_uninstalled_from_beside_the_other():
    wheels = {"nodecast": wheel_of(CHECKOUT), "nodecast-client": wheel_of(CHECKOUT / "client")}
    ours, theirs = (set(zipfile.ZipFile(wheel).namelist()) for wheel in wheels.values())
    assert ours.isdisjoint(theirs)
    for removed, kept in (("nodecast-client", "app.client"), ("nodecast", "nodecast_client")):
        uv("pip", "install", *IN_VENV, *wheels.values())
        uv("pip", "uninstall", *IN_VENV, removed)
        assert python("-c", f"from {kept} import Client; print(Client('http://127.0.0.1', 'key').as_jobs)")


def test_the_dockerfile_copies_all_that_the_server_is_built_from():
    Path("context").mkdir()
    allowed = (CHECKOUT / ".dockerignore").read_text().split()
    for line in re.findall(r"^COPY (?!--from)(.+)", (CHECKOUT / "Dockerfile").read_text(), re.MULTILINE):
        *sources, target = line.split()
        for source in sources:
            assert f"!{source}" in allowed
            (copy := Path("context", target)).parent.mkdir(parents=True, exist_ok=True)
            if (CHECKOUT / source).is_dir():
                shutil.copytree(CHECKOUT / source, copy, symlinks=True)
            else:
                shutil.copy(CHECKOUT / source, copy)
    shipped = zipfile.ZipFile(wheel_of(Path("context"), "--wheel")).read(
        "nodecast_bundled/nodecast_client/transport.py"
    )
    assert shipped == (CHECKOUT / "client/nodecast_client/transport.py").read_bytes()
