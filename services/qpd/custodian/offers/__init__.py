"""A member's files on their way to the custodian: checked, signed and encrypted."""
