"""Check stored versions, and report on them. docs/auditor/audit.md describes each check."""
