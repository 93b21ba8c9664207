"""Gaussians, motion, the Gibbs sampler, sites and existence: arrays in, arrays out."""
