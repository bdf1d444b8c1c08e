"""A result as rows, text, figures and stored files."""
