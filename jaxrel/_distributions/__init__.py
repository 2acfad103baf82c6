"""The base class, a module for each family, and the likelihood."""
