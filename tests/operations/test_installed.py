"""Install from a wheel and from a git URL, outside the checkout, and use the demo."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import Service

pytestmark = pytest.mark.system

CHECKOUT = Path(__file__).parents[2]
UV = Path(sys.executable).with_name("uv")


def uv(*arguments):
    subprocess.run([UV, "--quiet", *arguments], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_has_its_migrations_templates_and_assets(source, data_dir, monkeypatch):
    monkeypatch.chdir(data_dir)
    uv("venv", "--python", sys.executable, "venv")
    install = ("pip", "install", "--python", "venv/bin/python")
    if source == "wheel":
        uv("build", "--python", sys.executable, "--out-dir", "dist", CHECKOUT)
        uv(*install, "--require-hashes", "-r", CHECKOUT / "requirements" / "runtime.txt")
        uv(*install, "--no-deps", *Path("dist").glob("*.whl"))
    else:
        uv(*install, f"git+{CHECKOUT.as_uri()}")

    subprocess.run(["venv/bin/python", "-c", "import app.client"], check=True)
    with Service("--demo", "--data-dir", data_dir / "data", program=data_dir / "venv/bin/nodecast") as service:
        http = service.api.http
        keys = ["venv/bin/nodecast", "keys", "list", "--url", str(http.base_url), "--key", service.admin_key]
        assert "admin" in subprocess.run(keys, check=True, capture_output=True, text=True).stdout
        overview = http.post("/console/sign-in", data={"key": service.admin_key}, follow_redirects=True).text
        assert 'class="timeline' in overview and "<svg" in http.get("/console/compliance").text
        assert all(http.get(f"/static/{name}.js").is_success for name in ("timeline", "plotly.min"))
        assets = re.findall(r'"(/static[^"]+)"', overview + http.get("/docs").text)
        assert len(assets) >= 5 and all(http.get(asset).is_success for asset in assets)
        assert service.api.send("GET", "/compliance-reports/1?format=pdf").content.startswith(b"%PDF")
