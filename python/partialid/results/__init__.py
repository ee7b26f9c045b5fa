"""What follows from a posterior: summaries, maps, checks, plots, the report and saved fits."""
