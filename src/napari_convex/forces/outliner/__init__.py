"""The default force, whose region term is the outliner's logit. Its setting is "adaptive"."""
