"""Cells to a survey: which table and column is which, and what their values mean.

`pipeline.py` orders the steps.
"""
