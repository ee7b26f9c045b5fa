"""Once for a reading: which column plays which role."""
