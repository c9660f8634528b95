"""The paper's experiments on any shop: `tuning.tune` finds a norm, and `plan.run_study` runs them all."""
