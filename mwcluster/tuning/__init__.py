"""The search over a method's candidates, and the criteria that choose among them."""
