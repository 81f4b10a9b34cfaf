"""The statistics of EMC's studies."""
