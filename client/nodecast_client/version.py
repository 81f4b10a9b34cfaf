# Generated from docs/openapi.json by `make openapi`. Do not edit.
__version__ = "1.1.0"
