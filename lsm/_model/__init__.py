"""`Model` and its parts: families, geometries, blocks, dynamics and covariates; `simulate`."""
