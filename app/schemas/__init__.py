"""Requests and responses. Their examples, taken in the order of /docs, run on an empty service.

Models are defined in the folders. The modules beside them only keep public import paths working.
"""
