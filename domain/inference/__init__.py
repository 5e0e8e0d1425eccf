"""What we make of an imperfect archive. All of it is our choice, and none of it ERCOT's."""
