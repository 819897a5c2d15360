"""The forms of controller. Each is one function from a `Problem` to a `Controller`."""
