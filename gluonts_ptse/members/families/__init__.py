"""A module for each family of members. Only it knows its library."""
