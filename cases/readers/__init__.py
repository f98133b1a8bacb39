"""Readers that turn files into tables of text, for `cases.validation` to check."""
