"""Demand for the next hour: AEMO's two methods in `formulas`, and our adaptive one."""
