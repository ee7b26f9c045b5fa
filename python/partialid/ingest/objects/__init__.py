"""Once for a reading: the objects of R packages as named tables."""
