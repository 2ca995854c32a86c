"""Conway & McCluskey's model of booked estimates, and the slides' scaled form of it."""
