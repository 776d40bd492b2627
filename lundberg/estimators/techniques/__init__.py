"""What the estimators of several families share: samplers, changes of measure, and tests of their error bars."""
