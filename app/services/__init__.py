"""The service layer, which loads data, calls the calculations, stores the results and audits the changes.

There is a folder for each subject, and a module for each job. The API's routes, the console and the worker all call
these functions. A function that takes a `Context` runs inside its caller's transaction, and never commits.

Names follow a pattern. `find` returns a database row or raises, `describe` turns a row into its response, `read` does
both, and `search` returns a page of responses. `put` creates or replaces a record.
"""
