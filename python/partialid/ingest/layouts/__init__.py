"""Once for a reading: other tools' layouts, rewritten as native tables."""
