"""What all estimators share: checked epochs, spectra, the jackknife and results."""
