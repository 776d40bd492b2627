"""Contexts: a number type with its conversions and decisions. One formula runs in each of them."""
