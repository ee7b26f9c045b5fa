"""Which rows are wanted, in which session, and what the cells of a record mean."""
