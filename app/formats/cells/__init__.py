"""One column of text as numbers or as times."""
