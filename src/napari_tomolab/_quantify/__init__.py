"""What makes SPECT quantitative, before and after its reconstruction."""
