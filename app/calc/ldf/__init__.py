"""Load distribution factors: Appendix F in `formulas`, and beside it all that is our own."""
