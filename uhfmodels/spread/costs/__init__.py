"""What trades cost, measured against their quotes or from their sides."""
