"""The parts that routes are built from. This package has no routes of its own.

A request to the API passes through these modules in order:

1. `routes` checks the key and role (`calls`) and the query (`query_checks`), and receives any body (`bodies`,
   `json_bodies`, `uploads`).
2. `admission` makes the request wait for a slot in one of the `limiters`, which bound how many run at once.
3. The route function calls its service through a `Call`, in one transaction. Slow work moves to the pool, a set of
   low-priority processes (`long_requests`), or is queued for a worker (`jobs`).
4. The answer is JSON, a file (`downloads`) or a problem document (`problems`), and may be gzipped (`compression`).

`request_state` holds what those steps share. `parameters` and `openapi` supply the text and examples of /docs.
"""
