"""One distribution a file, log-density and sampler side by side; and `Prior`."""
