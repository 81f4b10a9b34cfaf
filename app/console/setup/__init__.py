"""The pages under Setup: areas with their nodes and cycles, units, standards, notifications and keys.

`additions` has no page. It holds what the forms that register something share with the Imports page.
"""
