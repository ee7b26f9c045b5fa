"""Whether finished data agree with themselves, and could be a survey of animals."""
