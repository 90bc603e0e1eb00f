"""What is known of the latent field: its marginals, its joint draws, and leave-one-out."""
