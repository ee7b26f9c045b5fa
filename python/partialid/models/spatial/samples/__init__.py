"""The models of unidentified samples: random thinning and mark-resight."""
