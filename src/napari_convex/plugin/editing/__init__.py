"""From gestures and keys to commands. Nothing here is laid out on the screen."""
