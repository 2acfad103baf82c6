"""Exact inference for a family with an unknown location and scale, in time or in its log."""
