"""What goes in and what comes out: settings, prompts, the image, results and measurements."""
