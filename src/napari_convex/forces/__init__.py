"""Forces: an image and a prompt become a region force f and an edge weight g."""
