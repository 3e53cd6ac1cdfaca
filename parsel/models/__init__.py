"""Models, systems, random streams and the built-in problems."""
