"""Generate the Python client's models and methods from the OpenAPI document.

`make openapi` runs this package, which is not shipped. `routes` reads the document's operations. `models` and `methods`
turn schemas and operations into lines of Python, with the helpers in `source`. `package` arranges those lines in
modules, and has ruff tidy them.
"""
