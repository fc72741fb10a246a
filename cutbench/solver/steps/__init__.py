"""What a method's steps are made of: they join the oracles, the relaxation and the bounds."""
