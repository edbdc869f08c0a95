"""Character strings, byte strings and bit strings, with their patterns."""
