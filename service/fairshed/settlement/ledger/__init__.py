"""From a game to whole minor units, and from those to the messages of a revision."""
