"""What the texts of a statement reveal: own transfers, and recurring payments and receipts."""
