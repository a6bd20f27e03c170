"""What is estimated: each kind of matrix, with the influence of each row on its entries."""
