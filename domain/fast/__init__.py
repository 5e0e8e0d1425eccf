"""Short cuts for speed. They change no answer, and no rule imports them."""
