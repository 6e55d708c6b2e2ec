"""One click may mean several structures. The adaptive force and the network weigh them together."""
