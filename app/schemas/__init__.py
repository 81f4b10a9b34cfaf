"""The API's requests and responses. Their examples, taken in the order of /docs, run on an empty service.

Models are defined in the folders. The modules beside the folders only keep public import paths working.

A model's docstring, and the docstring under each field, become descriptions in the OpenAPI document and the generated
client, so write them for a user of the API. A field that several models share takes its description from its type, as
in `base.fields`. Such a type's description wins over a docstring, which Pydantic then ignores.

A validator of one field raises ValueError with the remedy, in lower case. A validator of several fields raises
`app.errors.FieldError`, which names the field to change.
"""
