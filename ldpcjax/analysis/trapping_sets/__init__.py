"""Trapping sets: the small subgraphs on which message passing gets stuck on noisy channels."""
