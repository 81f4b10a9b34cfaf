"""Readers for the files that market operators publish, each recognised by its content.

Most take a `Sheet`, return None if its header is not theirs, and are listed in `upload.PUBLISHER_READERS`. `nyiso` is
the simplest. `upload` calls three others directly: for AEMO's MMS files, the WESM's meter workbooks and its XML.

A constant named `..._COLUMNS` maps each role, which is Nodecast's name for a column, to the publisher's name.
"""
