"""From posterior draws to reserves: one driver, one accumulator, and the kernels."""
