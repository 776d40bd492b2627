"""The Wiener-Hopf factor of any Lévy process as a contour integral, and the law of the maximum from it."""
