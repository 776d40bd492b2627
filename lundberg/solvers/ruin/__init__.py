"""What is paid up to ruin and at it: the best barrier for dividends, and the Gerber-Shiu function."""
