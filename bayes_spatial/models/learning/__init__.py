"""City size and knowledge diffusion (Martellini 2021)."""
