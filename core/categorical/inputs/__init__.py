"""From the layers that a user gives to the arrays of the method."""
