"""Surveys, joint sets and what they allow."""
