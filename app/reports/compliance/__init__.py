"""Lay out compliance reports, their public summaries, and a unit's workings.

`layout` assembles a report's document. It takes the fleet's sections from `fleet`, each unit's section from `units`,
and the CSV's and workbook's tables from `tables`. `workings` builds a separate workbook of live formulas.

An issued report's figures are stored, but its files are rendered at each download. A change of wording here therefore
changes the files of reports that have already been issued. Clause numbers are those of the WESM manual that
docs/methods/compliance.md describes.

A *legacy* report is one that release 1.0.0 issued, and keeps the layout that it had then. The fields that later
releases added are all empty in it, such as the report's cover `letter` and a verdict's `owners` and
`depends_on_missing`, so the code tests whichever is at hand.
"""
