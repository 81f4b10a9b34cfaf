"""Lay out compliance reports, their public summaries, and a unit's workings.

`layout` assembles a report's document. It takes the fleet's sections from `fleet`, each unit's section from `units`,
and the CSV's and workbook's tables from `tables`. `workings` builds a separate workbook of live formulas.

An issued report's figures are stored, but its files are rendered at each download. A change of wording here therefore
changes the files of reports that have already been issued. Clause numbers are those of the WESM manual that
docs/methods/compliance.md describes.
"""
