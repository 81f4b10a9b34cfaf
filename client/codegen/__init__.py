"""Writes the client's models and methods from the OpenAPI document. `make openapi` runs it, and it is not shipped."""
