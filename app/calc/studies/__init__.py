"""Calculate the statistics of accuracy, loss and methodology studies.

`formulas` and `histograms` follow a paper by Singapore's Energy Market Company (EMC). `significance` is our own test
of whether one forecast beats another.
"""
