"""The network force: a small U-Net finds every object, and says roughly where its edge lies."""
