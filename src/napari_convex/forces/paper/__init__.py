"""Luo and Tai's forces. docs/method.md describes them."""
