"""Granger causality and directed coherence, from one autoregressive model.

To follow them from their equations to their results, read in this order:

1. `estimators.granger_causality` and `estimators.directed_coherence` state the
   equations and the arguments.
2. `estimators.granger_forms` has the steps. It reduces each checked epoch to its
   `granger_math.autocovariances`, which add up over epochs.
3. `granger_math.levinson_wiggins_robinson` fits a model to their sum, forward and
   backward in time. ``compiled`` is the same recursion for Numba.
4. `granger_math.geweke`, `conditional_matrix` and `directed_shares` take a measure from
   a model. `pairwise_forms` and `joint_form` do so for all epochs and without each.
5. `estimators.granger_forms` then puts these values into a `DirectedConnectivity`.
"""
