"""The Phase Slope Index, imaginary coherency and delays."""
