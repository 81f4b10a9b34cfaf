import json

from codegen.package import CHECKOUT, PACKAGE, write

write(json.loads((CHECKOUT / "docs" / "openapi.json").read_text("utf-8")), PACKAGE)
