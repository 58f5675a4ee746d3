//! Variational image restoration by primal-dual methods.
