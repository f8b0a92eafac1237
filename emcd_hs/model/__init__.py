"""What the estimator assumes: priors, line shapes, nuisance effects, noise and the fit."""
