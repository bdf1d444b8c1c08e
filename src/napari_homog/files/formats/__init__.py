"""A module for each format of scan."""
