"""From a maximum to standard errors, tests of restrictions, residual checks and the summary."""
