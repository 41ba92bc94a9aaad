"""Models of chips, named as their drivers. Each has a class `Chip(world, motion, **options)`."""
