"""Root finding: all roots of a polynomial, those of an analytic function in a half-plane, and a real sign change."""
