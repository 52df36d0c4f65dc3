"""Historical simulation: an open claim goes on to pay what some closed claim paid."""
