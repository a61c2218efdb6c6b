"""Generated traffic, and a whole small deployment to run it through."""
