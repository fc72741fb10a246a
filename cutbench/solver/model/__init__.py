"""What a method sees of its run, and what it says of itself."""
