"""The market documents' mathematics, on NumPy arrays and without the database. NaN marks a missing value.

`base` holds the array types and the market clock, which the other packages share. Each of those is one subject:
load distribution factors (`ldf`), `nodal` loads, `predispatch`, `compliance`, `screening`, `studies` and `upkeep`.
"""
