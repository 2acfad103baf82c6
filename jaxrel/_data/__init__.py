"""The observations of a life test."""
