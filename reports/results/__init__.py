"""What each study returns, and how the terminal shows it."""
