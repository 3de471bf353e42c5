"""Building, posing and finishing rigs of handles."""
