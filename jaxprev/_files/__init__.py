"""Readers and writers for each file format. Nothing here does statistics.

Arrow holds the columns: it read a million rows in half the time that Polars took, and a 450 MB CSV
in 150 MB against 390. Its CSV reader swallows the rows after an unclosed quote, so it gets only
files whose quoting is regular, and Python's reader takes the rest. Workbooks go through openpyxl,
xlrd and odfdo, which keep the formats, hidden rows and uncomputed formulas that the checks need.
Python interprets each distinct cell once, and no value ever becomes part of an expression.
"""
