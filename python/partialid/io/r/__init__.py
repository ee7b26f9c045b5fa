"""R data files to cells. Nothing in a file is run, and R is not needed."""
