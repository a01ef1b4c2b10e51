"""Where long work is done, and where its finished parts are kept."""
