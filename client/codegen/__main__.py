"""Rewrite the client's generated files from the committed docs/openapi.json."""

import json

from codegen.package import CHECKOUT, PACKAGE, write

document = json.loads((CHECKOUT / "docs" / "openapi.json").read_text("utf-8"))
write(document, PACKAGE)
