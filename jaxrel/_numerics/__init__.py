"""Roots, quadrature and special functions. Nothing here knows any statistics."""
