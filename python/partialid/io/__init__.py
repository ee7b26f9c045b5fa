"""Files to cells: tables, numbers, dates and shapes, read without judging what they mean."""
