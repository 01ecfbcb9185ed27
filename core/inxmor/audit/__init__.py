"""Signed certificates, and the bundles in which they travel to an auditor."""
