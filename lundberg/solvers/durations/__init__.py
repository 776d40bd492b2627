"""How long passage and exit take."""
