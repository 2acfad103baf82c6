"""The models: each turns data into estimates, limits and posteriors."""
