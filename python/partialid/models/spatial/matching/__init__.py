"""The spatial models whose sampler matches partial histories."""
