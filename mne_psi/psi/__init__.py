"""The Phase Slope Index, imaginary coherency and delays.

To follow the Phase Slope Index from its equation to its result, read in this order:

1. `estimators.phase_slope_index` states the equation and the arguments.
2. `estimators._estimate` has the steps. From ``core`` it gets checked epochs and their
   Fourier coefficients, (n_epochs, n_bins, n_looks, n).
3. `psi_math.coherency_jackknife` sums them to cross-spectra, and evaluates the equation
   for all epochs and without each. The partial and the multivariate form follow it.
4. `estimators._estimate` then puts these values into a `DirectedConnectivity`, whose z
   is the value over its jackknife error.

Two files give the same numbers in other ways: ``compiled`` in less time, and
``deferred_math`` in less memory. ``delay`` fits a line to the same phase spectrum, and
``reference_check`` repeats the estimate under other references.
"""
