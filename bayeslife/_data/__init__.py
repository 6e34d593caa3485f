"""Lifetime data: the container, the readers and model-free estimates."""
