"""A prompt as a first gesture and its corrections, which mend the outline only where they lie."""
