"""What the cells mean: IDs, numbers, labels and alleles, aligned with earlier deposits."""
