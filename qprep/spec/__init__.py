"""From a file to checked values: reading, and the blocks that every kind shares."""
