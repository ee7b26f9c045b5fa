"""What all spatial models share, and a package for those of each sampler."""
