"""What the values of a scan mean, where its sample lies, and the phase of each pixel."""
