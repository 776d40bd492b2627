"""The laws of a queue with one server: of its length, of a customer's times in it, and of its busy period."""
