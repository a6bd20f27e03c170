"""Pairs, terms and contrasts, as plain functions of a fitted test."""
