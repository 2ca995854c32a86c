"""The over-dispersed Poisson bootstrap, with the chain ladder run again after one year."""
