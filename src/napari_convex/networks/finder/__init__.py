"""The network that proposes a place and a size for every object of an image."""
