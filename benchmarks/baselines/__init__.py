"""What the product is measured against: the paper's methods, and other people's libraries."""
