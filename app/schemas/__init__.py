"""Requests and responses. Their examples, taken in the order of /docs, run on an empty service."""
