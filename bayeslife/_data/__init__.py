"""The container for lifetimes, and their likelihood as sums of terms."""
