"""Verdicts, standards, claims, notices and reports under the WESM's forecast accuracy standards.

Clause numbers in this package are those of Issue 1.0 of that manual. The import keeps a public path working.
"""

from app.schemas.compliance.verdicts import *  # noqa: F403
