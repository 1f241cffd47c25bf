"""The least whole resource for which some continuous control keeps a simulated risk within a limit."""
