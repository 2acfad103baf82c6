"""Reliability growth: the power-law process of a repairable system."""
